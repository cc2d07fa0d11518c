//! Separate jobs merged, and grids of fits.

use crate::support::*;

#[test]
fn merged_jobs_equal_the_same_chains_run_together() {
    let scratch = Scratch::new();
    let fit = format!("fit {MEUSE} --draws 25 --save-warmup");
    (0..3).for_each(|id| drop(scratch.ok(&format!("{fit} --chain-id {id} -o {id}.nc"))));
    scratch.ok(&format!("{fit} --chains 3 -o together.nc"));
    scratch.ok("merge 2.nc 0.nc 1.nc -o merged.nc");
    assert_eq!(scratch.bits("merged.nc"), scratch.bits("together.nc"));
    ["merged", "together"]
        .iter()
        .for_each(|name| drop(scratch.ok(&format!("resume {name}.nc --draws 40"))));
    assert_eq!(scratch.bits("merged.nc"), scratch.bits("together.nc"));

    scratch.ok(&format!("{fit} --chain-id 0 --seed 2 -o seed.nc"));
    scratch.ok("merge 0.nc seed.nc -o seeds.nc");
    scratch.ok("resume seeds.nc --draws 30");
    scratch.ok(&format!(
        "{fit} --chain-id 1 --prior range=gamma(2,2) -o prior.nc"
    ));
    scratch.write(
        "meuse.csv",
        scratch.read("meuse.csv").replacen("1022", "1023", 1),
    );
    scratch.ok(&format!("{fit} --chain-id 1 -o data.nc"));
    for (other, words) in [
        ("0", "both hold chain 0"),
        ("prior", "--prior"),
        ("data", "different data"),
        ("merged", "resume --draws 40"),
    ] {
        scratch.refuses(&format!("merge 0.nc {other}.nc -o bad.nc"), &[words]);
    }
}

#[test]
fn a_study_survives_a_failing_cell_and_reuses_finished_ones() {
    let scratch = Scratch::new();
    let study = |seeds: &str| {
        let shared = "data = 'meuse.csv'\ntest = 'meuse.csv'\nformula = 'log(zinc) ~ 1'\ncoords = \
             'x,y'\ndraws = 30\n";
        scratch.write(
            "study.toml",
            format!(
                "{shared}[[case]]\nmodel = 'nngp'\n[[case]]\ncov = '=bad'\n[grid]\nseed = {seeds}\n"
            ),
        );
        (
            scratch.ok("study study.toml -o out"),
            scratch.read("out/results.csv"),
        )
    };
    let (ran, first) = study("[1]");
    assert!(
        ran.err.contains("cell 2 of 2") && ran.out.lines().last().unwrap().contains("failed"),
        "{}",
        ran.out
    );
    assert!(first.starts_with(
        "cell,model,cov,seed,status,draws,rhat,ess_bulk,ess_tail,seconds,ess_per_second,mae,rmse,crps"
    ));
    assert!(
        first.contains(",'=bad,1,failed,") && column(&first, "crps")[0] > 0.0,
        "{first}"
    );
    let (_, second) = study("[1, 2]");
    assert_eq!(second.lines().count(), 5);
    assert_eq!(
        second.lines().nth(1),
        first.lines().nth(1),
        "the time would differ had the cell run again"
    );

    scratch.write("typo.toml", "[grid]\nsamplr = ['mh']");
    scratch.refuses("study typo.toml -o other", &["typo.toml", "`sampler`"]);
}

#[test]
fn a_killed_study_carries_on_to_the_same_figures() {
    let scratch = Scratch::new();
    let mut child = scratch
        .command("study samplers.toml -o killed")
        .spawn()
        .unwrap();
    let journals = || {
        std::fs::read_dir(scratch.path("killed/runs"))
            .into_iter()
            .flatten()
            .flatten()
    };
    while !journals().any(|entry| entry.path().join("chain-0.log").exists())
        && child.try_wait().unwrap().is_none()
    {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let [killed, whole] = ["killed", "whole"].map(|folder| {
        scratch.ok(&format!("study samplers.toml -o {folder}"));
        column(&scratch.read(&format!("{folder}/results.csv")), "ess_bulk")
    });
    assert!(killed == whole && whole.len() == 6);
}
