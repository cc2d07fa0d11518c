//! Conditional simulations, parked on disk: they are made a field at a time, and written a point at
//! a time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use fieldwalk_models::Inputs;

use super::predictors::Predictors;
use super::request::Request;
use crate::messages::{Result, Stage};

pub struct ParkedDraws {
    file: File,
    count: usize,
    points: usize,
}

impl ParkedDraws {
    /// Draws the fields that were asked for, into a nameless file beside `output`.
    pub fn draw(
        request: &Request<'_>,
        predictors: &Predictors<'_>,
        inputs: &[Inputs],
        output: Option<&Path>,
    ) -> Result<Self> {
        let count = request.shown_draws();
        let meter = request.task.meter(Stage::Simulating);
        let folder = output
            .and_then(Path::parent)
            .map(|folder| Path::new(".").join(folder));
        let mut file = tempfile::tempfile_in(folder.unwrap_or_else(std::env::temp_dir))?;
        let mut written = Ok(());
        let mut done = 0;
        let mut points = 0;
        let finished = request.simulate(predictors, inputs, &mut |place, values| {
            done += 1;
            points = values.len();
            meter.count(done, count, "simulations");
            let bytes = Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()));
            let start = SeekFrom::Start((place * bytes.len()) as u64);
            written = file.seek(start).and_then(|_| file.write_all(&bytes));
            written.is_ok() && !request.task.is_cancelled()
        });
        written?;
        request.task.check_cancelled()?;
        finished?;
        Ok(Self {
            file,
            count,
            points,
        })
    }

    /// Passes each simulation's values at some points to `visit`, as (place among those points,
    /// value).
    pub fn read(
        &mut self,
        points: Range<usize>,
        mut visit: impl FnMut(usize, f64),
    ) -> io::Result<()> {
        let mut bytes = vec![0; 8 * points.len()];
        for simulation in 0..self.count {
            self.file.seek(SeekFrom::Start(
                8 * (simulation * self.points + points.start) as u64,
            ))?;
            self.file.read_exact(&mut bytes)?;
            bytes
                .as_chunks()
                .0
                .iter()
                .enumerate()
                .for_each(|(at, &bytes)| visit(at, f64::from_le_bytes(bytes)));
        }
        Ok(())
    }
}
