//! What earlier releases stored must open in every later one. Never regenerate these files: add new ones.

use crate::support::*;

#[test]
fn format_1_opens_whole_and_carries_on() {
    let scratch = Scratch::with("tests/fixtures/format-1");
    let held = 12;
    for name in ["finished", "killed", "sum"] {
        let stored = scratch.read(&format!("{name}.csv"));
        assert_eq!(scratch.ok(&format!("export {name}.nc")).out, stored);
        assert_eq!(scratch.json(&format!("summary {name}.nc"))["draws"], held);
        let predicted = scratch.ok(&format!("predict {name}.nc --at new.csv")).out;
        for figure in ["mean", "sd"] {
            let expected = column(&scratch.read(&format!("{name}-predicted.csv")), figure);
            assert!(
                column(&predicted, figure)
                    .iter()
                    .zip(expected)
                    .all(|(got, expected)| (got - expected).abs() < 1e-6)
            );
        }
        scratch.ok(&format!("resume {name}.nc --draws 20"));
        let extended = column(&scratch.ok(&format!("export {name}.nc")).out, "nugget");
        assert_eq!((extended.len(), &extended[..held]), (40, &column(&stored, "nugget")[..held]));
    }
}
