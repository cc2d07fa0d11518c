//! Bad input exits 2, names the place and the remedy, and leaves nothing behind.

use crate::support::*;

#[test]
fn bad_data() {
    let scratch = Scratch::new();
    for (rows, flags, words) in [
        (
            "1,2,3\n2,3,high\n3,1,4\n",
            "--formula v~1",
            &["bad.csv, row 2", "`v`", "high"][..],
        ),
        (
            "1,2,3\n2,3,0\n3,1,4\n",
            "--formula log(v)~1",
            &["row 2", "log(v)", "is 0"],
        ),
        (
            "1,2,3\n2,3,3\n3,1,3\n",
            "--formula v~1",
            &["bad.csv (response v)", "constant"],
        ),
        (
            "1,2,3\n2,3,5\n3,1,4\n5,5,1\n",
            "--formula v~x+I(2*x+1)",
            &["I(2 * x + 1)", "collinear", "(Intercept), x"],
        ),
        (
            "1,2,3\n2,95,1\n3,1,4\n",
            "--formula v~1 --geometry sphere",
            &["row 2", "95", "latitude"],
        ),
        ("1,2,3\n1,2,1\n1,2,4\n", "--formula v~1", &["range"]),
        ("1,2,3\n2,1,1\n", "--formula v~1", &["too few"]),
        (
            "1,2,3\n2,3,1\n3,0,4\n",
            "--formula v~1 --weights y",
            &["row 3", "--weights"],
        ),
        ("1,2,NA\n2,3,\n", "--formula v~1", &["every row", "`v`"]),
        ("1,2,3\ninf,3,1\n", "--formula v~1", &["row 2", "`x`"]),
        ("", "--formula v~1", &["bad.csv", "no rows"]),
    ] {
        scratch.write("bad.csv", format!("x,y,v\n{rows}"));
        scratch.refuses(
            &format!("fit bad.csv --coords x,y {flags} -o run.nc"),
            words,
        );
    }
}

#[test]
fn bad_flags() {
    let scratch = Scratch::new();
    scratch.write("typo.toml", "neighbor = 3");
    scratch.write("type.toml", "chains = 'many'");
    for (flags, words) in [
        ("--weights zink", &["`zink`", "`zinc`"][..]),
        (
            "--prior range=uniform(-2,-1)",
            &["range", "excludes every start"],
        ),
        (
            "--prior decay=uniform(-2,0)",
            &["decay", "excludes every start"],
        ),
        ("--prior rnge=flat", &["rnge", "range"]),
        ("--prior range=weibull(1,1)", &["--prior", "lognormal"]),
        ("--prior beta=gamma(1,1)", &["flat or normal"]),
        ("--fix variance=-1", &["variance", "above 0"]),
        ("--fix beta=1,2,3", &["3 values"]),
        ("--fix smoothness=1", &["smoothness"]),
        (
            "--cov gaussian --fix range=50 --fix nugget=0",
            &["singular"],
        ),
        ("--cov sphere", &["--cov", "spherical"]),
        ("--chain-id 1", &["--draws"]),
        ("--draws 0", &["--draws"]),
        ("--max-time soon", &["--max-time"]),
        ("--config typo.toml", &["typo.toml", "`neighbors`"]),
        ("--config type.toml", &["type.toml", "chains"]),
    ] {
        scratch.refuses(&format!("fit {MEUSE} {flags} -o run.nc"), words);
    }
    scratch.refuses(
        &format!("loglik {MEUSE} --fix range=1"),
        &["--fix", "variance, nugget"],
    );
    scratch.refuses("simulate --fix variance=1 --fix range=1", &["--random"]);
}

#[test]
fn bad_outputs_and_runs() {
    let scratch = Scratch::new();
    scratch.refuses(
        &format!("fit {MEUSE} -o nowhere/run.nc"),
        &["nowhere/run.nc", "folder"],
    );
    scratch.refuses(
        &format!("fit {MEUSE} -o meuse.csv --force"),
        &["also an input"],
    );
    scratch.ok("fit meuse.csv --formula log(zinc)~factor(ffreq) --coords x,y --draws 10 -o run.nc");
    let before = scratch.bits("run.nc");
    scratch.refuses(&format!("fit {MEUSE} -o run.nc"), &["--force"]);
    scratch.refuses(
        "fit meuse.csv --formula zink~1 --coords x,y -o run.nc --force",
        &["zink"],
    );
    assert_eq!(scratch.bits("run.nc"), before);

    scratch.write("new.csv", "x,y,ffreq\n180,331,1\n180,332,7\n");
    scratch.refuses(
        "predict run.nc --at new.csv -o out.csv",
        &["row 2", "\"7\"", "1, 2, 3"],
    );
    scratch.refuses("predict run.nc --grid 3x3", &["`ffreq`", "--at"]);
    scratch.refuses(
        "predict run.nc --at meuse.csv -o nowhere/out.csv",
        &["nowhere/out.csv"],
    );
    let whole = std::fs::read(scratch.path("run.nc")).unwrap();
    scratch.write("half.nc", &whole[..whole.len() / 2]);
    for name in ["half.nc", "meuse.csv", "absent.nc"] {
        scratch.refuses(&format!("summary {name}"), &[name]);
        scratch.refuses(&format!("resume {name}"), &[name]);
    }
}
