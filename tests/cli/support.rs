//! Running the binary in a scratch folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use fieldwalk_chains::{Journal, Phase, RunFile, Source};
use serde_json::Value;
use tempfile::TempDir;

pub const MEUSE: &str = "meuse.csv --formula 'log(zinc) ~ sqrt(dist)' --coords x,y";
pub const RAINFALL: &str = "rainfall.csv --formula 'log(precip) ~ elevation'";

/// A folder with a copy of the examples.
pub struct Scratch(TempDir);

pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

impl Scratch {
    pub fn new() -> Self {
        Self::with("examples")
    }

    pub fn with(project_folder: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        copy_folder(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join(project_folder),
            folder.path(),
        );
        Self(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Splits the rows of `all.csv`, counted from 0, between `test.csv` and `train.csv`.
    pub fn hold_out(&self, is_held: impl Fn(usize) -> bool) {
        let table = self.read("all.csv");
        for (name, side) in [("test.csv", true), ("train.csv", false)] {
            let lines = table
                .lines()
                .enumerate()
                .filter(|(at, _)| *at == 0 || is_held(at - 1) == side);
            self.write(
                name,
                lines
                    .map(|(_, line)| format!("{line}\n"))
                    .collect::<String>(),
            );
        }
    }

    pub fn listing(&self) -> Vec<PathBuf> {
        let mut names: Vec<PathBuf> = fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        names.sort();
        names
    }

    /// Words are split at spaces, except between single quotes.
    pub fn command(&self, line: &str) -> Command {
        let words = |(at, part): (usize, &str)| -> Vec<String> {
            if at % 2 == 1 {
                vec![part.to_owned()]
            } else {
                part.split_whitespace().map(String::from).collect()
            }
        };
        let mut command = Command::new(env!("CARGO_BIN_EXE_fieldwalk"));
        command
            .args(line.split('\'').enumerate().flat_map(words))
            .current_dir(self.0.path());
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Ran {
        let ran = self.run(line);
        assert_eq!(ran.status, Some(0), "{line}\n{}", ran.err);
        ran
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).out).unwrap()
    }

    /// Checks for status 2, a message with each of `words`, and no trace in the folder.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let before = self.listing();
        let ran = self.run(line);
        assert_eq!(ran.status, Some(2), "{line}\n{}", ran.err);
        assert!(
            words.iter().all(|word| ran.err.contains(word)),
            "{line}\n{}",
            ran.err
        );
        assert_eq!((self.listing(), ran.out.as_str()), (before, ""), "{line}");
    }

    /// Checks that a run that is killed, extended and given other threads, or split into jobs, has
    /// the draws and the `map_count` maps of an unbroken one.
    #[track_caller]
    pub fn assert_runs_repeat(&self, model: &str, map_count: usize) {
        let fit = format!("{model} --checkpoint-every 0.01");
        let began = Instant::now();
        self.ok(&format!(
            "{fit} --chains 2 --draws 24 --threads 1 -o whole.nc"
        ));
        let length = began.elapsed();
        let mut child = self
            .command(&format!(
                "{fit} --chains 2 --draws 17 --threads 1 -o run.nc"
            ))
            .spawn()
            .unwrap();
        while !Journal::exists(&self.path("run.nc")) && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
        }
        std::thread::sleep(length / 2);
        child.kill().unwrap();
        child.wait().unwrap();
        self.ok("resume run.nc");
        self.ok("resume run.nc --draws 24 --threads 3");
        (0..2)
            .for_each(|id| drop(self.ok(&format!("{fit} --draws 24 --chain-id {id} -o {id}.nc"))));
        self.ok("merge 0.nc 1.nc -o merged.nc");

        let maps = |name: &str| {
            let run = RunFile::open(&self.path(name)).unwrap();
            Vec::from_iter(
                run.extras()
                    .iter()
                    .map(|map| run.read_extra(&map.group, &map.name).unwrap()),
            )
        };
        assert_eq!(maps("whole.nc").len(), map_count);
        for name in ["run.nc", "merged.nc"] {
            assert!(
                self.bits(name) == self.bits("whole.nc") && maps(name) == maps("whole.nc"),
                "{model}: {name}"
            );
        }
    }

    /// The bits of every stored draw, chain by chain.
    pub fn bits(&self, name: &str) -> Vec<Vec<u64>> {
        let run = RunFile::open(&self.path(name)).unwrap();
        let chain = |chain| {
            let mut bits = Vec::new();
            for phase in Phase::ALL {
                let mut keep = |rows: &[f64]| {
                    bits.extend(rows.iter().map(|value| value.to_bits()));
                    Ok(())
                };
                run.read(chain, phase, &mut keep).unwrap();
            }
            bits
        };
        (0..run.chains().len()).map(chain).collect()
    }
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

/// One figure of one variable in `summary --json`.
#[track_caller]
pub fn figure(summary: &Value, name: &str, key: &str) -> f64 {
    let variable = summary["variables"]
        .as_array()
        .unwrap()
        .iter()
        .find(|variable| variable["name"] == name);
    variable.unwrap_or_else(|| panic!("no {name} in {summary}"))[key]
        .as_f64()
        .unwrap()
}

/// A column of CSV, counted from the right past which no field is quoted, with NaN for what is not
/// a number.
pub fn column(csv: &str, name: &str) -> Vec<f64> {
    let place = csv
        .lines()
        .next()
        .unwrap()
        .rsplit(',')
        .position(|other| other == name)
        .unwrap();
    csv.lines()
        .skip(1)
        .map(|line| {
            line.rsplit(',')
                .nth(place)
                .unwrap()
                .parse()
                .unwrap_or(f64::NAN)
        })
        .collect()
}
