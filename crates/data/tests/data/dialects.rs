//! Text tables in any dialect give the cells that were written, or a message that names the cause.

use std::io::{Cursor, Write};

use fieldwalk_data::{DateOrder, Decimal, Input, Request, Result, Table, TableReader};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fuzzing::cases;

pub fn request() -> Request {
    Request::of(&["x", "y", "soil"].map(String::from))
}

/// Through a file, as `fit` reads it.
fn training(bytes: &[u8], request: &Request) -> Result<Table> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    Input::open(file.path())?.table(&Request {
        is_training: true,
        ..request.clone()
    })
}

fn numbers(table: &Table, name: &str) -> Result<Vec<f64>> {
    table.numbers(name, &Vec::from_iter(0..table.rows()))
}

fn cells(table: &Table, name: &str) -> Vec<Option<String>> {
    (0..table.rows())
        .map(|row| {
            table
                .column(name)
                .unwrap()
                .plain_cell(row)
                .map(String::from)
        })
        .collect()
}

fn encoded(text: &str, rng: &mut ChaCha8Rng) -> Vec<u8> {
    let units = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        mark.encode_utf16()
            .chain(text.encode_utf16())
            .flat_map(bytes)
            .collect()
    };
    let bytes: Vec<u8> = match rng.random_range(0..6) {
        0 => format!("\u{feff}{text}").into(),
        1 => units("\u{feff}", u16::to_le_bytes),
        2 => units("\u{feff}", u16::to_be_bytes),
        3 => units("", u16::to_le_bytes),
        4 => encoding_rs::WINDOWS_1252.encode(text).0.into(),
        _ => text.into(),
    };
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&bytes).unwrap();
    if rng.random_bool(0.2) {
        packed.finish().unwrap()
    } else {
        bytes
    }
}

/// The rows of x, y and soil, in a random mixture of habits.
fn written(rows: &[[Option<String>; 3]], rng: &mut ChaCha8Rng) -> String {
    let mut pick = |options: &[&'static str]| *options.choose(rng).unwrap();
    let separator = pick(&[",", ";", "\t", " ", "   ", ", "]);
    let mark = pick(&[".", ","]);
    let end = pick(&["\n", "\r\n", "\r"]);
    let is_spaced = separator.trim_matches(' ').is_empty();
    let missing = pick(&["NA", "NaN", "n/a", "#N/A", "null", ""]);
    let index = pick(&["none", "pandas", "r"]);
    let trailing = pick(&["", separator]);
    let quotes_all = pick(&["", "all"]) == "all";
    let header = [
        pick(&["x", "X", " x "]),
        pick(&["y", "Y"]),
        pick(&["soil", "Soil ", "SOIL"]),
    ];
    let padded = format!(
        "Survey of x and y{}\n{}\n",
        separator.repeat(3),
        separator.repeat(3)
    );
    let title = ["", "", "A \"title\n\n", "# x y soil\n", &padded]
        .choose(rng)
        .unwrap()
        .to_string();
    let quoted = |cell: &str| match quotes_all
        || cell.contains([' ', '"', '\n'])
        || cell.contains(&separator[..1])
        || cell.is_empty() && is_spaced
    {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.to_owned(),
    };
    let line = |cells: Vec<String>| cells.join(separator) + trailing + "\n";
    let mut text = title
        + &line(
            (index == "pandas")
                .then_some("")
                .into_iter()
                .chain(header)
                .map(quoted)
                .collect(),
        );
    for (number, row) in rows.iter().enumerate() {
        let own = row.iter().enumerate().map(|(at, cell)| {
            cell.as_ref().map_or(missing.into(), |cell| {
                cell.replace('.', if at < 2 { mark } else { "." })
            })
        });
        let name = [
            ("pandas", quoted(&number.to_string())),
            ("r", format!("\"{number}\"")),
        ]
        .into_iter()
        .find(|kind| kind.0 == index);
        text += &line(
            name.map(|kind| kind.1)
                .into_iter()
                .chain(own.map(|cell| quoted(&cell)))
                .collect(),
        );
        text += [
            "",
            "",
            "",
            "\n",
            "# it's \"odd, this\n",
            &line(vec![String::new(); 3]),
        ]
        .choose(rng)
        .unwrap();
    }
    text.replace('\n', end)
}

#[test]
fn any_mixture_of_habits_gives_the_clean_cells() {
    for seed in 0..cases(1500) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut rows = vec![["1.5", "-0.25", "clay"].map(|cell| Some(cell.to_owned()))];
        for _ in 0..rng.random_range(0..12) {
            let mut number = || {
                (rng.random_range(-9_999_999..9_999_999) as f64
                    / 10f64.powi(rng.random_range(0..5)))
                .to_string()
            };
            let x = number();
            let y = number();
            let soil = [
                "sand",
                "löss",
                "peat; wet",
                "a, b",
                "12\" deep",
                "two\nlines",
                "07",
            ]
            .choose(rng)
            .unwrap()
            .to_string();
            rows.push([
                Some(x).filter(|_| rng.random_bool(0.9)),
                Some(y),
                Some(soil).filter(|_| rng.random_bool(0.9)),
            ]);
        }
        let text = written(&rows, rng);
        let bytes = encoded(&text, rng);
        let streamed = TableReader::with("t", Cursor::new(bytes.clone()), &request())
            .and_then(|mut reader| reader.rows(99));
        for table in [training(&bytes, &request()), streamed] {
            let table = table.unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text:?}"));
            for (at, name) in request().columns.iter().enumerate() {
                assert!(table.column(name).is_ok(), "seed {seed}: {text:?}");
                assert_eq!(
                    cells(&table, name),
                    Vec::from_iter(rows.iter().map(|row| row[at].clone())),
                    "seed {seed}: {text:?}"
                );
            }
        }
    }
}

/// Training data takes the one-pass route for plain rows. Streamed text never does.
#[test]
fn plain_rows_are_read_as_any_other() {
    let odd = [
        "", "NA", "nan", "-9", " 2", "2 ", "\"3\"", "1e", "+.5E1", "1.5.2", "#", "\"a\nb\"", "4\n",
        "5\n#",
    ];
    let request = Request {
        missing: vec!["-9".into()],
        ..request()
    };
    for seed in 0..cases(300) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let separator = *[",", ";", "\t", "|"].choose(rng).unwrap();
        let end = *["\n", "\r\n", "\r"].choose(rng).unwrap();
        let mut header = ["x", "y", "other", "another"];
        header.shuffle(rng);
        // Some tables outrun the reader's buffer.
        let rows = if seed % 30 == 0 { 40_000 } else { 40 };
        let mut text = header.join(separator) + "\n";
        for row in 0..rows {
            let cells = header.map(
                |_| match row > 20 && rng.random_bool(1.0 / f64::from(rows)) {
                    true => odd.choose(rng).unwrap().to_string(),
                    false => format!("{:.4}", rng.random_range(-99.0..99.0)),
                },
            );
            text += &(cells.join(separator) + "\n");
        }
        let bytes = text.replace('\n', end).into_bytes();
        let streamed = TableReader::with("t", Cursor::new(bytes.clone()), &request)
            .and_then(|mut reader| reader.rows(usize::MAX));
        let without_source =
            |text: String| text.split_once(", row").map(|parts| parts.1.to_owned());
        let [fast, slow] = [training(&bytes, &request), streamed].map(|table| {
            let read = table.and_then(|table| {
                let places =
                    Vec::from_iter((0..table.rows()).map(|row| without_source(table.locate(row))));
                Ok(format!(
                    "{:?}",
                    (numbers(&table, "x")?, numbers(&table, "y")?, places)
                ))
            });
            read.map_err(|error| without_source(error.to_string()))
        });
        assert!(fast == slow, "seed {seed}");
    }
}

#[test]
fn quoting_agrees_with_the_csv_crate() {
    for seed in 0..cases(500) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut writer = csv::Writer::from_writer(b"x,y,soil\n".to_vec());
        let mut word = || {
            format!(
                "<{}>",
                String::from_iter(
                    (0..rng.random_range(0..6))
                        .map(|_| ['a', '"', ',', '\n', ' ', '#', ';'].choose(rng).unwrap())
                )
            )
        };
        let words = Vec::from_iter((0..5).map(|_| [word(), word()]));
        words
            .iter()
            .for_each(|[x, soil]| writer.write_record([x, "1", soil]).unwrap());
        let table = training(&writer.into_inner().unwrap(), &request()).unwrap();
        for (at, name) in ["x", "soil"].into_iter().enumerate() {
            assert_eq!(
                cells(&table, name),
                Vec::from_iter(words.iter().map(|row| Some(row[at].clone()))),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn odd_files_that_have_one_reading() {
    for (text, expected) in [
        ("x;y\n1.234,5;1\n2 000,25;2\n", [1234.5, 2000.25]),
        ("x,y\n\"1,234.5\",1\n\u{2212}2,2\n", [1234.5, -2.0]),
        ("x;y\n1,234;1\n2;2\n", [1.234, 2.0]),
        ("x\n1,5\n2,5\n", [1.5, 2.5]),
        ("# x y\n1 2\n3 4\n", [1.0, 3.0]),
        ("sep=;\nx;y\nm;km\n1;2\n3;4", [1.0, 3.0]),
        ("id,x\n#1,1\n#2,2\n", [1.0, 2.0]),
        ("x,y\n1,2\n#2,3\n3,4\n", [1.0, 3.0]),
        ("X,x, x\n9,1,9\n9,2,9\n", [1.0, 2.0]),
    ] {
        assert_eq!(
            numbers(&training(text.as_bytes(), &request()).unwrap(), "x").unwrap(),
            expected,
            "{text:?}"
        );
    }
}

#[test]
fn doubts_name_the_cause_and_the_flag_that_settles_them() {
    let wide = format!("x,y{}\n1,2\n", ",z".repeat(100_000));
    let long = format!("x,y\n1,{}\n", "2".repeat(16_000_001));
    for (text, expected) in [
        ("x\ty\n1,234\t1\n", "--decimal"),
        ("x;y\n1.234;1,5\n", "--decimal"),
        ("x;y\n1.034;1\n987;2\n", "--decimal"),
        ("x,y\n1,2,5\n2,3,5\n", "3 fields"),
        ("x,y\n#DIV/0!,2\n", "#DIV/0!"),
        ("x,y\n1,\"2\n3,4\n", "line 2 is never closed"),
        ("x,Soil,SOIL\n1,a,b\n", "both `Soil` and `SOIL`"),
        ("\0\0\0\x01\x02", "not a table"),
        (&wide, "100000 columns"),
        (&long, "16 MB for a line"),
    ] {
        let message = training(text.as_bytes(), &request())
            .and_then(|table| numbers(&table, "x"))
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{message}");
    }
    for (decimal, expected) in [(Decimal::Point, 1234.0), (Decimal::Comma, 1.234)] {
        let table = training(
            b"x\ty\n1,234\t1\n",
            &Request {
                decimal: Some(decimal),
                ..request()
            },
        )
        .unwrap();
        assert_eq!(numbers(&table, "x").unwrap(), [expected]);
    }
    let day = |text: &str, date_order| {
        training(
            text.as_bytes(),
            &Request {
                date_order,
                ..request()
            },
        )?
        .dates("x", &[0])
    };
    assert!(
        day("x\n01/02/1970\n", None)
            .unwrap_err()
            .to_string()
            .contains("--date-order")
    );
    assert_eq!(
        day("x\n01/02/1970\n", Some(DateOrder::MonthFirst)).unwrap(),
        [1.0]
    );
    assert_eq!(
        [None, Some(DateOrder::MonthFirst)].map(|order| day("x\n01.02.1970\n", order).unwrap()[0]),
        [31.0, 1.0]
    );
    let dittos = training(b"x,y,note\n1,2,\"\n3,4,\"\n5,6,a\n", &request()).unwrap();
    assert!(format!("{:?}", dittos.remarks()).contains("look like rows"));
    assert_eq!(day("x\n01/02/1970\n13/02/1970\n", None).unwrap(), [31.0]);
}

#[test]
fn text_far_down_a_column_of_numbers_keeps_every_spelling_and_line() {
    let text = format!("x,soil\n{}\n2,peat\n", "1,01.50\n".repeat(100_000));
    let table = training(text.as_bytes(), &request()).unwrap();
    assert_eq!(
        [0, 100_000].map(|row| table.column("soil").unwrap().cell(row)),
        [Some("01.50"), Some("peat")]
    );
    assert!(table.locate(100_000).ends_with("row 100001 (line 100003)"));
    let message = training(
        text.as_bytes(),
        &Request {
            memory: Some(1e6),
            ..request()
        },
    )
    .unwrap_err()
    .to_string();
    assert!(message.contains("too large for the 1 MB"), "{message}");
}
