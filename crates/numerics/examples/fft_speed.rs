//! Prints the seconds that one forward and one inverse transform take on one thread: `fft_speed
//! 1000 1000`.

use std::hint::black_box;
use std::time::Instant;

use fieldwalk_numerics::fft::RealFft;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()?;
    let sizes = std::env::args()
        .skip(1)
        .map(|size| size.parse())
        .collect::<Result<Vec<usize>, _>>()?;
    let fft = RealFft::new(std::array::from_fn(|axis| {
        sizes.get(axis).copied().unwrap_or(1)
    }));
    let mut values = vec![1.0; fft.cells()];
    let gains = vec![1.0; fft.frequencies()];
    let mut work = Vec::new();
    let began = Instant::now();
    let mut pairs = 0.0;
    while began.elapsed().as_secs() < 2 {
        fft.filter(black_box(&mut values), fft.shape(), &gains, &mut work);
        pairs += 1.0;
    }
    println!("{}", began.elapsed().as_secs_f64() / pairs);
    Ok(())
}
