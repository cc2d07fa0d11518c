//! Mutated input is read or refused, and never panics. FIELDWALK_FUZZ=100 runs a hundred times as
//! many cases.

use std::io::Cursor;

use fieldwalk_data::{Crs, Design, Formula, Input, Request, Result, Table, TableReader};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::dialects::request;

pub fn cases(usual: u64) -> u64 {
    usual * std::env::var("FIELDWALK_FUZZ").map_or(1, |times| times.parse().unwrap())
}

/// Runs `read` on samples with pieces cut, repeated or put in, and checks that it both takes and
/// refuses some.
fn fuzz(usual: u64, samples: &[&str], pieces: &str, read: impl Fn(&[u8]) -> bool) {
    let pieces = Vec::from_iter(pieces.split('|'));
    let mut taken = 0;
    for seed in 0..cases(usual) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut bytes = samples.choose(rng).unwrap().as_bytes().to_vec();
        for _ in 0..rng.random_range(1..5) {
            let start = rng.random_range(0..=bytes.len());
            let span = start..bytes.len().min(start + rng.random_range(0..4));
            let new = match rng.random_range(0..6) {
                0 => Vec::new(),
                1 => vec![rng.random()],
                2 => bytes[span.clone()].repeat(rng.random_range(2..30)),
                _ => pieces.choose(rng).unwrap().as_bytes().to_vec(),
            };
            bytes.splice(span, new);
        }
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&bytes)));
        taken += u64::from(
            result.unwrap_or_else(|_| panic!("seed {seed}: {:?}", String::from_utf8_lossy(&bytes))),
        );
    }
    assert!(0 < taken && taken < cases(usual), "{taken} were taken");
}

fn use_table(table: &Table) -> Result<()> {
    let rows = table.complete_rows(&request().columns)?;
    let formula = Formula::parse("y ~ soil")?;
    table.likely_sentinels(&request().columns);
    if !rows.is_empty() {
        if table.holds_dates("x", &rows)? {
            table.dates("x", &rows)
        } else {
            table.numbers("x", &rows)
        }?;
        Design::learn(&formula, table, &rows)?.matrix(&formula, table, &rows)?;
    }
    formula.response(table, &rows).map(drop)
}

#[test]
fn tables() {
    let samples = [
        "x,y,soil\n1.5,2,a\n-3,4e2,\"b \"\"c\"\"\"\n",
        "Title;;\r\nx;y;soil\r\nm;m;\r\n1,5;1.234,5;a\r\n# note\r\n2;3;b",
        "# x y soil\n\"1\" 2024-01-31T13:45:00.5+01:00 2 a\n\"2\" \"3 Jan 2024 1:02 PM\" 3 b\n",
    ];
    let pieces = ",|;|\t| \
         |\"|#|\n|\r|.|-|:|+|/|é|\u{2212}|\u{a0}|\u{feff}|\0|NA|inf|1e999|x|99999999999999999999";
    fuzz(20_000, &samples, pieces, |bytes| {
        let reader = TableReader::with("t", Cursor::new(bytes.to_vec()), &request());
        reader
            .and_then(|mut reader| use_table(&reader.rows(usize::MAX)?))
            .is_ok()
    });
}

/// The names that a formula prints for its terms are a formula for the same columns.
#[test]
fn formulas() {
    let columns = [
        vec![1.0, 2.0, 4.0, 7.0],
        vec![3.0, 1.0, 5.0, 2.0],
        vec![1.0, 1.0, 2.0, 3.0],
    ];
    let table = Table::from_numbers("t", &request().columns, &columns);
    let rows = [0, 1, 2, 3];
    let matrix = |text: &str| {
        let formula = Formula::parse(text)?;
        assert!(formula.inverse().is_none() || formula.response_name().is_some());
        Design::learn(&formula, &table, &rows)?.matrix(&formula, &table, &rows)
    };
    let samples = [
        "log(y + 1) ~ x * factor(soil) - 1",
        "y ~ I(-x^2 / (1e-3 + `soil`)) + sqrt(x):y",
        "~ (x + y)^2 + poly(x, 2, raw = T)",
        "y ~ I(x > 2 & !(y %in% c(1, 5))) + ifelse(soil == '1', log(x, 2), x %% 3)",
        "scale(y) ~ ns(x, 2) + bs(y, degree = 2) + cut(x, c(0, 2, Inf)) + relevel(soil, 2)",
    ];
    fuzz(
        20_000,
        &samples,
        "(|)|`|~|+|-|*|/|:|^|,|=|.| |0|1|2e|1e999|x|y|é|I(|poly(|scale(|pi|<|==|&|!|\"|%in%|c(|::",
        |bytes| {
            let Ok(design) = matrix(&String::from_utf8_lossy(bytes)) else {
                return false;
            };
            for (name, column) in design
                .names
                .iter()
                .zip(&design.columns)
                .filter(|(name, _)| name.ends_with(')') && !name.contains("Intercept"))
            {
                // A level or a column's number may follow these.
                let suffixed = ["factor", "poly", "cut", "relevel", "ns(", "bs(", "E:"];
                if !suffixed.iter().any(|call| name.contains(call)) {
                    assert_eq!(
                        &matrix(&format!("~ 0 + {name}")).unwrap().columns,
                        std::slice::from_ref(column),
                        "{name}"
                    );
                }
            }
            true
        },
    );
}

#[test]
fn geojson() {
    let point = |x: u8| {
        format!(
            r#"{{"type":"Feature","properties":{{"soil":"s{x}"}},"geometry":{{"type":"Point","coordinates":[{x},2]}}}}"#
        )
    };
    let points = format!(
        r#"{{"crs":{{"properties":{{"name":"EPSG::32633"}}}},"features":[{},{}]}}"#,
        point(1),
        point(2)
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    let polygon = r#"{"type":"MultiPolygon","coordinates":[[[[0,0],[1,0],[1,1]]]]}"#;
    fuzz(
        3000,
        &[&points, polygon],
        "[|]|{|}|,|\"|null|true|[]|1e308|\"a\"|Multi",
        |bytes| {
            std::fs::write(file.path(), bytes).unwrap();
            let table = Input::open(file.path()).and_then(|input| {
                input.implied_axes(&Request::default(), false)?;
                input.table(&request())
            });
            table
                .iter()
                .filter_map(Table::crs)
                .for_each(|crs| assert!(crs.check().is_err() || Crs::is_writable(crs, false)));
            table.and_then(|table| use_table(&table)).is_ok()
                | Input::open(file.path()).is_ok_and(|own| own.regions(None, &request()).is_ok())
        },
    );
}
