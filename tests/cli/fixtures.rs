//! What earlier releases stored must open in every later one. Never regenerate these files: add new ones.

use crate::support::*;

#[track_caller]
fn assert_predicts_as_stored(scratch: &Scratch, name: &str, tolerance: f64) {
    let predicted = scratch.ok(&format!("predict {name}.nc --at new.csv")).out;
    for figure in ["mean", "sd"] {
        let (got, expected) =
            (column(&predicted, figure), column(&scratch.read(&format!("{name}-predicted.csv")), figure));
        assert!(
            got.len() == expected.len()
                && got.iter().zip(expected).all(|(got, expected)| (got - expected).abs() < tolerance)
        );
    }
}

#[track_caller]
fn assert_opens_whole_and_carries_on(scratch: &Scratch, name: &str, tolerance: f64) {
    let (held, stored) = (12, scratch.read(&format!("{name}.csv")));
    assert_eq!(scratch.ok(&format!("export {name}.nc")).out, stored);
    assert_eq!(scratch.json(&format!("summary {name}.nc"))["draws"], held);
    assert_predicts_as_stored(scratch, name, tolerance);
    scratch.ok(&format!("resume {name}.nc --draws 20"));
    let extended = column(&scratch.ok(&format!("export {name}.nc")).out, "nugget");
    assert_eq!((extended.len(), &extended[..held]), (40, &column(&stored, "nugget")[..held]));
}

#[test]
fn format_1_opens_whole_and_carries_on() {
    let scratch = Scratch::with("tests/fixtures/format-1");
    ["finished", "killed", "sum"]
        .into_iter()
        .for_each(|name| assert_opens_whole_and_carries_on(&scratch, name, 1e-6));
}

#[test]
fn format_1_with_fields_opens_whole_and_carries_on() {
    let scratch = Scratch::with("tests/fixtures/format-1-fields");
    // On another CPU, an iterative solve may stop one step sooner or later.
    for (name, tolerance) in [("spectral", 1e-3), ("mixture", 1e-6), ("fused", 1e-6)] {
        assert_opens_whole_and_carries_on(&scratch, name, tolerance);
    }
    assert_predicts_as_stored(&scratch, "em", 1e-6);
}
