//! Rubin's eight schools, sampled with all three kinds of update.
//!
//!     cargo run --release -p fieldwalk-samplers --example eight_schools [FILE.nc]
//!
//! effect_j ~ N(theta_j, error_j), theta_j ~ N(mu, tau), mu ~ N(0, 5), tau ~ half-Cauchy(5). The
//! updates of mu and log tau have theta integrated out, so theta is redrawn after them.

use fieldwalk_chains::diagnostics::{Criteria, Verdict};
use fieldwalk_chains::{Dimension, Draws, POSTERIOR, Trace, Variable, write_run_file};
use fieldwalk_samplers::{
    Block, Gibbs, Metropolis, Model, Rejection, Result, Sample, Settings, Slice, Stream, Sweep,
    Tape, normals,
};

const EFFECTS: [f64; 8] = [28.0, 8.0, -3.0, 7.0, -1.0, 1.0, 18.0, 12.0];
const ERRORS: [f64; 8] = [15.0, 10.0, 16.0, 11.0, 9.0, 11.0, 10.0, 18.0];
const MU: usize = 0;
const LOG_TAU: usize = 1;

struct State {
    hyper: [f64; 2],
    theta: Vec<f64>,
}

/// log p(mu, log tau | effects), up to a constant.
fn collapsed_density([mu, log_tau]: [f64; 2]) -> f64 {
    let tau_squared = (2.0 * log_tau).exp();
    let school = |(effect, error): (f64, f64)| {
        let variance = tau_squared + error * error;
        -0.5 * (variance.ln() + (effect - mu).powi(2) / variance)
    };
    EFFECTS.into_iter().zip(ERRORS).map(school).sum::<f64>()
        - mu * mu / 50.0
        - (tau_squared / 25.0).ln_1p()
        + log_tau
}

/// One of the two hyperparameters.
struct Hyperparameter(usize);

impl Block for Hyperparameter {
    type State = State;
    type Candidate = [f64; 2];

    fn size(&self) -> usize {
        1
    }

    fn position(&self, state: &State) -> Vec<f64> {
        vec![state.hyper[self.0]]
    }

    fn log_density(&self, state: &State) -> f64 {
        collapsed_density(state.hyper)
    }

    fn evaluate(
        &self,
        state: &State,
        position: &[f64],
    ) -> std::result::Result<(f64, [f64; 2]), Rejection> {
        let mut hyper = state.hyper;
        hyper[self.0] = position[0];
        Ok((collapsed_density(hyper), hyper))
    }

    fn commit(&self, state: &mut State, hyper: [f64; 2]) {
        state.hyper = hyper;
    }
}

fn draw_theta(state: &mut State, rng: &mut Stream) {
    let mu = state.hyper[MU];
    let tau_squared = (2.0 * state.hyper[LOG_TAU]).exp();
    for (school, noise) in normals(8, rng).into_iter().enumerate() {
        let weight = tau_squared / (tau_squared + ERRORS[school].powi(2));
        state.theta[school] =
            mu + weight * (EFFECTS[school] - mu) + weight.sqrt() * ERRORS[school] * noise;
    }
}

struct EightSchools;

impl Model for EightSchools {
    type State = State;

    fn variables(&self) -> Vec<Variable> {
        let schools = Dimension::named("school", "ABCDEFGH".chars());
        vec![
            Variable::new("mu"),
            Variable::new("tau"),
            Variable::new("theta").over(schools),
        ]
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<State> {
        let start = normals(2, rng);
        Ok(State {
            hyper: [15.0 * start[0], 1.0 + 3.0 * start[1]],
            theta: vec![0.0; 8],
        })
    }

    fn sweep(&self) -> Sweep<'_, State> {
        Sweep::default()
            .then("mu", Metropolis::fitted(Hyperparameter(MU)))
            .then("tau", Slice::coordinates(Hyperparameter(LOG_TAU)))
            .then("theta", Gibbs(draw_theta))
    }

    fn report(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        row.extend(
            [state.hyper[MU], state.hyper[LOG_TAU].exp()]
                .iter()
                .chain(&state.theta),
        );
        Ok(())
    }

    fn save(&self, state: &State, values: &mut Vec<f64>) {
        values.extend(state.hyper.iter().chain(&state.theta));
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<State> {
        Ok(State {
            hyper: [tape.number()?, tape.number()?],
            theta: tape.take(8)?.to_vec(),
        })
    }
}

fn main() -> Result<()> {
    let mut trace = Trace::default();
    EightSchools.sample(&Settings::new(1, 4), &mut trace)?;
    let verdict = Verdict::new(&Draws::of(&trace, POSTERIOR)?, Criteria::default());
    println!("{:10} {:>6} {:>6} {:>6}", "", "mean", "sd", "R-hat");
    for summary in &verdict.summaries {
        let [mean, sd, rhat] =
            [summary.mean, summary.sd, summary.rhat].map(|value| value.unwrap_or(f64::NAN));
        println!("{:10} {mean:6.2} {sd:6.2} {rhat:6.3}", summary.name);
    }
    println!("converged: {}", verdict.converged());
    if let Some(path) = std::env::args_os().nth(1) {
        write_run_file(path.as_ref(), &trace)?;
    }
    Ok(())
}
