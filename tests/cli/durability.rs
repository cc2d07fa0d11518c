//! Runs that are killed, interrupted, starved of disk or started twice lose nothing.

use std::fs;
use std::process::Child;
use std::time::{Duration, Instant};

use fieldwalk_chains::{ChainKey, Journal, JournalReader, Phase, Source};
use fieldwalk_samplers::{Purpose, stream};
use rand::RngExt;

use crate::support::*;

const FIT: &str =
    "fit meuse.csv --formula log(zinc)~sqrt(dist) --coords x,y --checkpoint-every 0.01 --threads 1";

/// Waits until `ready`, or until the process has ended.
fn wait_for(child: &mut Child, ready: impl Fn() -> bool) {
    while !ready() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(200));
    }
}

fn has_draws(scratch: &Scratch, name: &str) -> bool {
    JournalReader::open(&scratch.path(name)).is_ok_and(|run| run.common_count(Phase::Sampling) > 20)
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn kills_at_seeded_moments_change_neither_the_draws_nor_the_end() {
    let rng = &mut stream(ChainKey { seed: 1, id: 0 }, 0, Purpose::Simulation);
    for flags in [
        "--save-warmup",
        "--sampler mh --thin 2 --draws 150 --model nngp --log-likelihood",
        "--sampler slice --draws 30 --warmup 70",
    ] {
        let scratch = Scratch::new();
        let began = Instant::now();
        scratch.ok(&format!("{FIT} {flags} -o whole.nc"));
        let length = began.elapsed();
        let data = scratch.read("meuse.csv");
        let run = scratch.path("run.nc");
        for trial in 0..7 {
            scratch.write("meuse.csv", &data);
            let mut child = scratch
                .command(&format!("{FIT} {flags} -o run.nc"))
                .spawn()
                .unwrap();
            wait_for(&mut child, || Journal::exists(&run));
            fs::remove_file(scratch.path("meuse.csv")).unwrap();
            // The first dies in the pilot search, the second in the final write, and the rest
            // anywhere, twice.
            match trial {
                0 => {}
                1 => wait_for(&mut child, || scratch.path("run.nc.partial").exists()),
                _ => {
                    std::thread::sleep(length.mul_f64(rng.random()));
                    kill(child);
                    child = scratch.command("resume run.nc").spawn().unwrap();
                    std::thread::sleep(length.mul_f64(0.3 * rng.random::<f64>()));
                }
            }
            kill(child);
            scratch.ok("resume run.nc");
            assert!(
                scratch.bits("run.nc") == scratch.bits("whole.nc"),
                "{flags}, trial {trial}"
            );
            assert!(!Journal::folder_of(&run).exists() && !scratch.path("run.nc.partial").exists());
            fs::remove_file(&run).unwrap();
        }
    }
}

#[test]
fn extending_equals_asking_at_the_start_and_a_finished_run_is_left_alone() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{FIT} --log-likelihood --draws 45 -o whole.nc"));
    scratch.ok(&format!("{FIT} --log-likelihood --draws 20 -o run.nc"));
    scratch.ok("resume run.nc --draws 45");
    assert_eq!(scratch.bits("run.nc"), scratch.bits("whole.nc"));
    let before = fs::read(scratch.path("run.nc")).unwrap();
    scratch.ok("resume run.nc");
    scratch.ok("resume run.nc --draws 45");
    scratch.refuses("resume run.nc --draws 44", &["45 draws"]);
    assert!(fs::read(scratch.path("run.nc")).unwrap() == before);
    scratch.ok("resume run.nc --until-converged");
    assert_eq!(scratch.json("summary run.nc")["converged"], true);
}

#[cfg(unix)]
#[test]
fn a_live_run_can_be_read_but_not_shared_and_a_signal_leaves_a_file() {
    for signal in ["INT", "TERM"] {
        let scratch = Scratch::new();
        let mut child = scratch
            .command(&format!("{FIT} --draws 1000000 -o 'my run.nc'"))
            .spawn()
            .unwrap();
        wait_for(&mut child, || has_draws(&scratch, "my run.nc"));
        assert!(
            scratch.json("summary 'my run.nc'")["draws"]
                .as_u64()
                .unwrap()
                > 20
        );
        scratch.refuses("resume 'my run.nc'", &["another fieldwalk process"]);
        scratch.refuses(
            &format!("{FIT} -o 'my run.nc' --force"),
            &["another fieldwalk process"],
        );
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status()
            .unwrap();
        let ran = Ran::from(child.wait_with_output().unwrap());
        assert!(
            ran.status == Some(130) && ran.err.contains("fieldwalk resume 'my run.nc'"),
            "{}",
            ran.err
        );
        scratch.refuses(&format!("{FIT} -o 'my run.nc'"), &["unfinished"]);

        // The file is enough to carry on from, without its journal.
        fs::copy(scratch.path("my run.nc"), scratch.path("copy.nc")).unwrap();
        let draws = scratch.json("summary copy.nc")["draws"].as_u64().unwrap() + 10;
        scratch.ok(&format!("{FIT} --draws {draws} -o whole.nc"));
        for name in ["my run.nc", "copy.nc"] {
            scratch.ok(&format!("resume '{name}' --draws {draws}"));
            assert!(scratch.bits(name) == scratch.bits("whole.nc"));
        }
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_loses_nothing() {
    let scratch = Scratch::new();
    let flags = "--draws 300 --log-likelihood";
    scratch.ok(&format!("{FIT} {flags} -o whole.nc"));
    // In 512-byte blocks: the first limit stops a journal, and the second the run file.
    for blocks in [200, 1600] {
        let fit = scratch.command(&format!("{FIT} {flags} -o run.nc --force"));
        let mut limited = std::process::Command::new("sh");
        limited
            .args(["-c", &format!("ulimit -f {blocks}; exec \"$@\""), "sh"])
            .arg(fit.get_program())
            .args(fit.get_args());
        let ran = Ran::from(limited.current_dir(scratch.path("")).output().unwrap());
        assert!(
            ran.status == Some(1)
                && ran.err.contains("cannot write")
                && ran.err.contains("fieldwalk resume"),
            "{}",
            ran.err
        );
        assert!(has_draws(&scratch, "run.nc"));
        scratch.ok("resume run.nc");
        assert!(scratch.bits("run.nc") == scratch.bits("whole.nc"));
    }
}

#[test]
fn a_torn_tail_is_noted_and_damage_is_refused() {
    let scratch = Scratch::new();
    let mut child = scratch
        .command(&format!("{FIT} --draws 1000000 -o run.nc"))
        .spawn()
        .unwrap();
    wait_for(&mut child, || has_draws(&scratch, "run.nc"));
    let log = "run.nc.journal/chain-1.log";
    // A bad byte is damage, and not a torn tail, only where another record follows.
    let size = || fs::metadata(scratch.path(log)).unwrap().len();
    let first = size();
    wait_for(&mut child, || size() > first + 100);
    kill(child);
    let held = scratch.json("summary run.nc")["draws"].as_u64().unwrap();
    let whole = fs::read(scratch.path(log)).unwrap();
    for (at, byte, words) in [
        (60, !whole[60], ["chain-1.log", "damaged"]),
        (12, 9, ["version 9", "upgrade"]),
    ] {
        scratch.write(log, [&whole[..at], &[byte], &whole[at + 1..]].concat());
        scratch.refuses("resume run.nc", &words);
        assert_eq!(
            fs::read(scratch.path(log)).unwrap()[at + 1..],
            whole[at + 1..]
        );
    }
    scratch.write(log, &whole[..whole.len() - 3]);
    let draws = 5 * held + 200;
    assert!(
        scratch
            .ok(&format!("resume run.nc --draws {draws}"))
            .err
            .contains("torn tail")
    );
    scratch.ok(&format!("{FIT} --draws {draws} -o whole.nc"));
    assert!(scratch.bits("run.nc") == scratch.bits("whole.nc"));
}

#[cfg(unix)]
#[test]
fn a_journal_that_cannot_be_read_back_is_kept() {
    let scratch = Scratch::new();
    let mut child = scratch
        .command(&format!("{FIT} --draws 1000000 -o run.nc"))
        .spawn()
        .unwrap();
    wait_for(&mut child, || has_draws(&scratch, "run.nc"));
    let [log, hidden] = ["run.nc.journal/run.log", "hidden"].map(|name| scratch.path(name));
    std::fs::rename(&log, &hidden).unwrap();
    std::fs::write(&log, "not what the run is writing to").unwrap();
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -USR1 {}", child.id())])
        .status()
        .unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert!(
        ran.status == Some(1) && ran.err.contains("fieldwalk resume"),
        "{}",
        ran.err
    );
    std::fs::rename(&hidden, &log).unwrap();
    let draws = scratch.json("summary run.nc")["draws"].as_u64().unwrap() + 5;
    scratch.ok(&format!("resume run.nc --draws {draws}"));
    assert_eq!(scratch.json("summary run.nc")["draws"], draws);
}
