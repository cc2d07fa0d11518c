//! Eight-lane arithmetic with run-time dispatch.
//!
//! The width is eight on every instruction set, so data layouts never depend on the CPU, and
//! narrower registers run several independent chains at once. Code inside a [`Task`] must be
//! `#[inline(always)]` all the way down, or it is compiled without the instruction set that was
//! dispatched to.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
pub use pulp::{Simd, WithSimd as Task};

/// Numbers in a [`Pack`].
pub const LANES: usize = 8;

/// Eight numbers in memory, on one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; LANES]);

impl Pack {
    /// All lanes zero.
    pub const ZERO: Self = Self([0.0; LANES]);

    /// The same value in every lane.
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Packs seen as consecutive numbers.
    pub fn flatten(packs: &[Self]) -> &[f64] {
        cast_slice(packs)
    }
}

/// An instruction set that this CPU can run.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(pulp::Arch);

impl InstructionSet {
    /// The widest one.
    pub fn best() -> Self {
        Self(pulp::Arch::new())
    }

    /// Each one, from the scalar fallback up.
    pub fn available() -> Vec<Self> {
        let mut found = vec![pulp::Arch::Scalar];
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        {
            found.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
            found.extend(pulp::x86::V4::try_new().map(pulp::Arch::V4));
        }
        #[cfg(target_arch = "aarch64")]
        found.extend(pulp::aarch64::Neon::try_new().map(pulp::Arch::Neon));
        found.into_iter().map(Self).collect()
    }

    /// The name that users know it by.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(_) => "AVX2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4(_) => "AVX-512",
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(_) => "NEON",
            _ => "scalar",
        }
    }

    /// Runs `task`, compiled for this instruction set.
    pub fn run<T: Task>(self, task: T) -> T::Output {
        self.0.dispatch(task)
    }
}

/// Eight numbers in registers.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    /// Only as many as hold eight numbers are used; the compiler drops the rest.
    registers: [S::f64s; LANES],
}

/// Applies a register operation to as many registers as make up a pack.
macro_rules! each_register {
    ($operation:ident, $first:expr $(, $rest:expr)*) => {{
        let mut result = $first;
        for at in 0..Lanes::<S>::REGISTERS {
            result.registers[at] = result.simd.$operation(result.registers[at] $(, $rest.registers[at])*);
        }
        result
    }};
}

macro_rules! operator {
    ($trait:ident, $method:ident, $operation:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_register!($operation, self, other)
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> Lanes<S> {
    const REGISTERS: usize = LANES / S::F64_LANES;

    /// Loads a pack.
    #[inline(always)]
    pub fn new(simd: S, pack: Pack) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        for at in 0..Self::REGISTERS {
            lanes.registers[at] = cast_slice::<f64, S::f64s>(&pack.0)[at];
        }
        lanes
    }

    /// The numbers, to store.
    #[inline(always)]
    pub fn pack(self) -> Pack {
        let mut pack = Pack::ZERO;
        for at in 0..Self::REGISTERS {
            cast_slice_mut::<f64, S::f64s>(&mut pack.0)[at] = self.registers[at];
        }
        pack
    }

    /// The same value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self {
            simd,
            registers: [simd.splat_f64s(value); LANES],
        }
    }

    /// `value` in every lane, on the same instruction set as `self`.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    /// `self * factor + term`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        each_register!(mul_add_e_f64s, self, factor, term)
    }

    /// `self - a * b`.
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        each_register!(negate_mul_add_e_f64s, a, b, self)
    }

    /// Lane-wise square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each_register!(sqrt_f64s, self)
    }

    /// Lane-wise minimum.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        each_register!(min_f64s, self, other)
    }

    /// Lane-wise maximum.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        each_register!(max_f64s, self, other)
    }

    /// 2^x for x < 1024, to a relative 1e-15. It stops falling at 2^-200, which keeps later
    /// products clear of slow subnormal numbers.
    #[inline(always)]
    pub fn exp2(self) -> Self {
        let (power, fraction) = self.split_exponent();
        power.times_exp2(fraction)
    }

    /// The first half of [`Self::exp2`]: 2^k and x - k, for the whole number k nearest to x.
    #[inline(always)]
    pub fn split_exponent(self) -> (Self, Self) {
        // Adding this rounds to a whole number and leaves it, biased as an exponent, in the low
        // bits.
        let shifter = self.constant(6_755_399_441_055_744.0 + 1023.0);
        let x = self.max(self.constant(-200.0));
        let rounded = x + shifter;
        let mut power = rounded.pack();
        for lane in &mut power.0 {
            *lane = f64::from_bits(lane.to_bits() << 52);
        }
        (Self::new(self.simd, power), x - (rounded - shifter))
    }

    /// The second half: `self` * 2^`fraction`, for a fraction between -1/2 and 1/2.
    #[inline(always)]
    #[allow(
        clippy::approx_constant,
        reason = "a fitted coefficient, near ln 2 but not it"
    )]
    pub fn times_exp2(self, fraction: Self) -> Self {
        // Chebyshev fit of (2^r - 1) / r.
        const SERIES: [f64; 10] = [
            0.693_147_180_559_946_2,
            0.240_226_506_959_100_75,
            0.055_504_108_664_651_67,
            0.009_618_129_107_618_665,
            0.001_333_355_820_079_459_2,
            0.000_154_035_304_247_765_29,
            1.525_267_292_485_073_7e-5,
            1.321_545_163_322_143_4e-6,
            1.020_590_541_376_559_5e-7,
            7.070_977_866_508_138e-9,
        ];
        // Even and odd powers apart: two short dependency chains in place of one long one.
        let square = fraction * fraction;
        let mut even = self.constant(SERIES[8]);
        let mut odd = self.constant(SERIES[9]);
        for pair in (0..4).rev() {
            even = even.mul_add(square, self.constant(SERIES[2 * pair]));
            odd = odd.mul_add(square, self.constant(SERIES[2 * pair + 1]));
        }
        odd.mul_add(fraction, even).mul_add(fraction * self, self)
    }

    /// log2(x) for positive normal x, to 1e-15 times the larger of one and the result.
    #[inline(always)]
    pub fn log2(self) -> Self {
        const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
        // x = 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
        let mut exponent = Pack::ZERO;
        let mut mantissa = self.pack();
        for lane in 0..LANES {
            let bits = mantissa.0[lane].to_bits();
            let biased =
                bits.wrapping_add(1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits()) >> 52;
            exponent.0[lane] = f64::from_bits(TWO_TO_52.to_bits() | biased);
            mantissa.0[lane] =
                f64::from_bits(bits.wrapping_sub(biased << 52).wrapping_add(1f64.to_bits()));
        }
        let exponent = Self::new(self.simd, exponent);
        let mantissa = Self::new(self.simd, mantissa);
        // ln m = 2 atanh((m - 1) / (m + 1)).
        let ratio = (mantissa - self.constant(1.0)) / (mantissa + self.constant(1.0));
        let mut series = self.constant(0.0);
        for term in (0..10).rev() {
            let coefficient = 2.0 * std::f64::consts::LOG2_E / f64::from(2 * term + 1);
            series = series.mul_add(ratio * ratio, self.constant(coefficient));
        }
        series.mul_add(ratio, exponent - self.constant(TWO_TO_52 + 1023.0))
    }

    /// The natural logarithm, as [`Self::log2`].
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.log2() * self.constant(std::f64::consts::LN_2)
    }

    /// e^x, which stops falling as [`Self::exp2`] does, and stops rising at 2^1000.
    #[inline(always)]
    pub fn exp(self) -> Self {
        (self * self.constant(std::f64::consts::LOG2_E))
            .min(self.constant(1000.0))
            .exp2()
    }

    /// The standard normal's Phi(x), Phi(-x) and density, each to a relative 1e-13. Beyond 16 they
    /// stay as they are there.
    #[inline(always)]
    pub fn normal(self) -> [Self; 3] {
        // Chebyshev fit of Phi(-x) e^(x^2 / 2) / t in 2 t - 1, with t = 4 / (4 + x).
        const SERIES: [f64; 18] = [
            -8.670_798_255_173_472e-9,
            8.334_820_702_988_008e-8,
            -2.046_710_982_332_617_6e-7,
            -2.045_526_933_826_763_7e-7,
            1.464_372_962_619_002e-6,
            2.120_256_044_183_037_2e-7,
            -8.788_379_778_868_382e-6,
            -4.880_060_064_122_189e-7,
            5.777_616_114_310_482_5e-5,
            3.333_804_122_713_099e-5,
            -0.000_407_705_188_964_878_54,
            -0.000_869_923_282_241_051_3,
            0.001_885_047_300_761_485_7,
            0.015_099_143_731_960_921,
            0.046_630_464_487_398_736,
            0.096_784_350_185_374_96,
            0.151_974_160_493_003_02,
            0.188_821_282_603_938_5,
        ];
        let [zero, one, four] = [self.constant(0.0), self.constant(1.0), self.constant(4.0)];
        let size = self.max(zero - self).min(self.constant(16.0));
        let bell = (self.constant(-0.5) * size * size).exp();
        let t = four / (four + size);
        let centred = t + t - one;
        let mut series = zero;
        for coefficient in SERIES {
            series = series.mul_add(centred, self.constant(coefficient));
        }
        let tail = bell * t * series;
        let between = one - tail - tail;
        let is_above = (self * self.constant(1e300)).max(zero).min(one);
        [
            between.mul_add(is_above, tail),
            between.mul_add(one - is_above, tail),
            bell * self.constant(0.398_942_280_401_432_7),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Exp2(Pack);

    impl Task for Exp2 {
        type Output = Pack;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Pack {
            Lanes::new(simd, self.0).exp2().pack()
        }
    }

    struct Log2(Pack);

    impl Task for Log2 {
        type Output = Pack;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Pack {
            Lanes::new(simd, self.0).log2().pack()
        }
    }

    struct Normal(Pack);

    impl Task for Normal {
        type Output = [Pack; 3];
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> [Pack; 3] {
            Lanes::new(simd, self.0).normal().map(Lanes::pack)
        }
    }

    #[test]
    fn the_normal_distribution_is_exact_in_both_tails_on_every_instruction_set() {
        // By mpmath.
        let tails = [
            (0.0, 0.5),
            (0.3, 0.382_088_577_811_047_4),
            (1.0, 0.158_655_253_931_457_05),
            (2.5, 0.006_209_665_325_776_135),
            (4.0, 3.167_124_183_311_992e-5),
            (7.0, 1.279_812_543_885_835e-12),
            (11.0, 1.910_659_574_498_675_7e-28),
            (15.0, 3.670_966_199_312_751e-51),
        ];
        for set in InstructionSet::available() {
            let [_, above, density] = set.run(Normal(Pack(tails.map(|(x, _)| x))));
            let [below, rest, _] = set.run(Normal(Pack(tails.map(|(x, _)| -x))));
            for (lane, (x, tail)) in tails.into_iter().enumerate() {
                let bell = (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
                let pairs = [
                    (above, tail),
                    (below, tail),
                    (rest, 1.0 - tail),
                    (density, bell),
                ];
                for (got, expected) in pairs {
                    assert!(
                        (got.0[lane] / expected - 1.0).abs() < 1e-13,
                        "{}: {x}",
                        set.name()
                    );
                }
            }
        }
    }

    #[test]
    fn log2_matches_the_standard_library_on_every_instruction_set() {
        for set in InstructionSet::available() {
            for step in -1000..1000 {
                let x = Pack(std::array::from_fn(|lane| {
                    (f64::from(step) * 0.69 + lane as f64 * 0.09).exp()
                }));
                for (got, x) in set.run(Log2(x)).0.into_iter().zip(x.0) {
                    assert!(
                        (got - x.log2()).abs() < 1e-15 * got.abs().max(1.0),
                        "{}: log2({x})",
                        set.name()
                    );
                }
            }
        }
    }

    #[test]
    fn exp2_matches_the_standard_library_on_every_instruction_set() {
        for set in InstructionSet::available() {
            for step in 0..3000 {
                let x = Pack(std::array::from_fn(|lane| {
                    10.0 - (8 * step + lane) as f64 * 0.008_71
                }));
                // The portable types have the register widths of NEON and AVX-512.
                let results = [
                    set.run(Exp2(x)),
                    Exp2(x).with_simd(pulp::Scalar128b),
                    Exp2(x).with_simd(pulp::Scalar512b),
                ];
                for (got, x) in results
                    .iter()
                    .flat_map(|result| result.0.into_iter().zip(x.0))
                {
                    assert!(
                        (got / x.exp2() - 1.0).abs() < 1e-15,
                        "{}: 2^{x}",
                        set.name()
                    );
                }
            }
            assert_eq!(set.run(Exp2(Pack::ZERO)), Pack::splat(1.0));
            assert!(set.run(Exp2(Pack::splat(f64::NEG_INFINITY))).0[0] < 1e-60);
        }
    }
}
