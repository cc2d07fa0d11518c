//! Responses that their family cannot have, and settings that it has no use for.

use crate::support::*;

#[test]
fn bad_input_names_the_row_and_the_remedy() {
    let scratch = Scratch::new();
    let refuses = |cell: &str, flags: &str, words: &[&str]| {
        let row = |at: usize| {
            format!(
                "{at},{},{},3,none\n",
                if at == 2 {
                    cell.into()
                } else {
                    (1 + at % 3).to_string()
                },
                at % 5 + usize::from(at != 5)
            )
        };
        scratch.write(
            "t.csv",
            "x,v,area,n,side\n".to_owned() + &String::from_iter((0..20).map(row)),
        );
        scratch.refuses(&format!("fit t.csv --coords x -o run.nc {flags}"), words);
    };
    let plain = |family: &str| format!("--formula v~1 --family {family}");
    refuses(
        "-1",
        &plain("poisson"),
        &["t.csv, row 3", "below zero", "--na"],
    );
    refuses("2.5", &plain("negbin"), &["row 3", "not whole", "offset("]);
    refuses("2.5", &plain("hurdle(negbin)"), &["row 3", "not whole"]);
    refuses("0", &plain("gamma"), &["row 3", "tweedie", "hurdle"]);
    refuses("-2", &plain("tweedie"), &["row 3", "below zero"]);
    refuses("1", &plain("beta"), &["row 1", "between 0 and 1"]);
    refuses(
        "1",
        &plain("binomial"),
        &["row 2", "2 successes in 1 trial", "cbind"],
    );
    refuses(
        "1",
        &plain("hurdle(gamma)"),
        &["both zeros and values above zero"],
    );
    refuses("<1", &plain("poisson"), &["row 3", "limit", "gaussian"]);
    refuses("1", &plain("lognormal"), &["--family", "hurdle(lognormal)"]);
    refuses(
        "4",
        "--formula cbind(v,n-v)~1 --family binomial",
        &["row 3", "4 successes in 3 trials"],
    );
    refuses(
        "1",
        "--formula cbind(v,n-v)~1",
        &["cbind", "--family binomial"],
    );
    refuses(
        "1",
        "--formula v~offset(log(area)) --family poisson",
        &["row 6", "`area` is 0", "exposure must be above zero"],
    );
    refuses(
        "1",
        "--formula v~x:offset(n) --family poisson",
        &["offset", "`+`"],
    );
    for family in ["poisson", "gamma", "student"] {
        refuses(
            "1",
            &format!("--formula n~1 --family {family}"),
            &["is 3 in every row"],
        );
    }
    refuses(
        "1",
        "--formula I(0*n)~1 --family tweedie",
        &["is 0 in every row"],
    );
    refuses(
        "1",
        "--formula cbind(n,0)~1 --family binomial",
        &["is 1 in every row"],
    );
    refuses(
        "1",
        "--formula v~1 --censored n",
        &["row 1", "left, right or none"],
    );
    refuses(
        "1",
        &(plain("poisson") + " --censored side"),
        &["--censored", "gaussian"],
    );
    refuses(
        "1",
        &(plain("poisson") + " --weights n"),
        &["--weights", "offset("],
    );
    refuses(
        "1",
        &(plain("gamma") + " --error-sd 1"),
        &["--error-sd", "gaussian"],
    );
    refuses(
        "1",
        &(plain("gamma") + " --presence-formula ~x"),
        &["--presence-formula", "hurdle"],
    );
    refuses(
        "1",
        &(plain("gamma") + " --fix power=1.5"),
        &["no parameter `power`", "shape"],
    );
    refuses(
        "1",
        &(plain("tweedie") + " --fix power=2"),
        &["power", "between 1 and 2"],
    );
    refuses(
        "1",
        &(plain("student") + " --fix nugget=0"),
        &["nugget", "noise"],
    );
    refuses(
        "1",
        &(plain("poisson") + " --model sfsa"),
        &["sfsa", "--model nngp"],
    );
    refuses(
        "1",
        &(plain("poisson") + " --model mixture"),
        &["mixture", "--model spectral"],
    );
    scratch.write(
        "t.csv",
        "x,v\n".to_owned() + &String::from_iter((0..9).map(|at| format!("{at},<{}\n", 1 + at))),
    );
    scratch.refuses(
        "fit t.csv --coords x --formula v~1 -o run.nc",
        &["every row is censored", "binomial"],
    );
    scratch.write("t.csv", "x,v\n1,yes\n2,no\n3,maybe\n4,no\n");
    scratch.refuses(
        "fit t.csv --coords x --formula v~1 --family binomial -o run.nc",
        &["row 3", "third value"],
    );
}
