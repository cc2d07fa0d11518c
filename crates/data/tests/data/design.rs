//! Formulas and design matrices.

use fieldwalk_data::{Design, Formula, NamedColumns, Result, Table, TableReader};

const CSV: &str = "y,x,soil type,g,h\n1,1,b,1,u\n2,2,a,2,v\n4,4,c,10,u\n3,7,a,2,v\n5,8,b,1,v\n";

fn table(text: impl Into<Vec<u8>>) -> Result<Table> {
    let wanted = ["y", "x", "soil type", "g", "h"].map(String::from);
    TableReader::new("t.csv", std::io::Cursor::new(text.into()), &wanted)?.rows(usize::MAX)
}

fn design(formula: &str, training: &str, new: &str) -> Result<NamedColumns> {
    let formula = Formula::parse(formula)?;
    let training = table(training)?;
    let new = table(new)?;
    let learnt = Design::learn(&formula, &training, &Vec::from_iter(0..training.rows()))?;
    let stored: Design = serde_json::from_str(&serde_json::to_string(&learnt).unwrap()).unwrap();
    stored.matrix(&formula, &new, &Vec::from_iter(0..new.rows()))
}

#[test]
fn columns_have_the_names_that_r_gives() {
    for (formula, names) in [
        ("y ~ 1", "(Intercept)"),
        ("y~x*h-1", "x|hu|hv|x:hv"),
        ("y ~ 0 + I(x^2/2) + log(x+1)", "I(x^2/2)|log(x + 1)"),
        (
            "y ~ `soil type` + factor(g)",
            "(Intercept)|`soil type`b|`soil type`c|factor(g)2|factor(g)10",
        ),
        ("y ~ x:h", "(Intercept)|x:hu|x:hv"),
        ("y ~ h/x", "(Intercept)|hv|hu:x|hv:x"),
        ("y ~ (x + g + h)^2 - g:h - x:h", "(Intercept)|x|g|hv|x:g"),
        ("y ~ poly(x,2)", "(Intercept)|poly(x, 2)1|poly(x, 2)2"),
    ] {
        assert_eq!(
            design(formula, CSV, CSV).unwrap().names.join("|"),
            names,
            "{formula}"
        );
    }
}

#[test]
fn levels_and_scalings_are_frozen() {
    let formula = "y ~ poly(x, 3) + scale(x) + factor(g) + h + I(-x^2)";
    let all = design(formula, CSV, CSV).unwrap();
    let one = design(formula, CSV, "x,g,h\n4,10.0,u\n").unwrap();
    assert!(
        all.columns
            .iter()
            .zip(&one.columns)
            .all(|(all, one)| all[2] == one[0])
    );
    assert_eq!(one.columns.last().unwrap(), &[-16.0]);
}

#[test]
fn a_date_is_days_inside_a_function_and_a_factor_outside() {
    let text = "y,x\n1,1970-01-03\n2,1971-01-01 12:00\n";
    let columns = |formula| design(formula, text, text).unwrap().columns;
    assert_eq!(columns("y ~ 0 + I(x)"), [[2.0, 365.5]]);
    assert_eq!(
        columns("y ~ 0 + I(x - as.Date('1970-01-02'))"),
        [[1.0, 364.5]]
    );
    assert_eq!(columns("y ~ 0 + x"), [[1.0, 0.0], [0.0, 1.0]]);
}

#[test]
fn a_dot_stands_for_the_other_columns() {
    let spelt = |text| Formula::spell_out_dot(text, &table(CSV)?, &["Y".into(), "g".into()]);
    assert_eq!(spelt("Y ~ . - x").unwrap(), "Y ~ x + `soil type` + h - x");
    assert_eq!(spelt("Y ~ g:.").unwrap(), "Y ~ g:(x + `soil type` + h)");
    let message = spelt("Y ~ . - xx").unwrap_err().to_string();
    assert!(message.contains("did you mean `x`?"), "{message}");
}

#[test]
fn back_transforms_undo_the_response() {
    let table = table(CSV).unwrap();
    let rows = [0, 1, 2, 3, 4];
    let values = |left: &str| {
        let formula = Formula::parse(&format!("{left} ~ 1")).unwrap();
        let scaling = formula.learn_response_scaling(&table, &rows, &[]).unwrap();
        let formula = formula.with_response_scaling(scaling);
        (formula.response(&table, &rows).unwrap(), formula)
    };
    for (left, undone, is_rising) in [
        ("log(y / x)", "y / x", true),
        ("qlogis(y / (y + x))", "y / (y + x)", true),
        ("log((y / 6) / (1 - y / 6))", "y", true),
        ("scale(log(y))", "y", true),
        ("2 * sqrt(y + 3/8)", "y", true),
        ("1 / y", "y", false),
        ("-1 / sqrt(y)", "y", true),
        ("-log(y, 3)", "y", false),
        ("I((y^0.25 - 1) / 0.25)", "y", true),
        ("(y - 3)^3", "y", true),
        ("log1p(10 - y)", "y", false),
        ("asin(sqrt(y / 6))", "y", true),
        ("plogis(0.5^y)", "y", false),
    ] {
        let (modelled, formula) = values(left);
        let transform = formula.back_transform().unwrap();
        assert_eq!(transform.is_rising(), is_rising, "{left}");
        for (z, y) in modelled.into_iter().zip(values(undone).0) {
            assert!((transform.value(z) - y).abs() < 1e-12, "{left}");
            assert!((transform.crossing(y) - z).abs() < 1e-12, "{left}");
        }
    }
    assert_eq!(values("abs(y)").1.back_transform(), None);
}

#[test]
fn errors_name_the_place() {
    for (formula, text, expected) in [
        (
            "y ~ x",
            "y,x\r\n1,2\r\n\r\n2,3\r\n3,abc\r\n",
            "row 3 (line 5): `x` holds \"abc\"",
        ),
        ("y ~ x", "y;x\n1;2,5\n2;3.5", "--decimal point"),
        ("y ~ x", "y,x\n1,2\n3", "row 2 (line 3): 1 fields"),
        ("y ~ x", "y,x,x\n1,2,3\n", "two columns named `x`"),
        ("y ~ xx", CSV, "did you mean `x`?"),
        (
            "y ~ log(x - 1)",
            CSV,
            "row 1 (line 2): log(x - 1) has no finite value where `x` is 1",
        ),
        ("y ~ x^2", CSV, "I(x^2)"),
        ("y ~ soil type", CSV, "backquotes"),
        ("y ~ spline(x)", CSV, "cannot use spline(x)"),
        ("y ~ poly(g, 3)", CSV, "distinct values"),
        ("y ~ x > 2", CSV, "inside I(...)"),
        ("y ~ I(1 < x < 3)", CSV, "1 < x & x < 2"),
        ("y ~ I(h > 'u')", CSV, "text has no order"),
        ("y ~ I(h == 'w')", CSV, "only the level \"FALSE\""),
        ("y ~ I(h == 'u)", CSV, "closing quote"),
        ("y ~ I(h %in% x)", CSV, "list numbers or text"),
        ("y ~ relevel(h, 'w')", CSV, "one of: u, v"),
        ("y ~ cut(x, c(1, 4, 8))", CSV, "row 1 (line 2): x is 1"),
        ("y ~ ns(x, knots = 9)", CSV, "knot at 9"),
        ("y ~ bs(x, df = 2)", CSV, "at least 3"),
        ("y ~ log(.)", CSV, "cannot be inside a function"),
        ("y ~ I(x > '1/2/2020')", "y,x\n1,2020-01-01", "2024-01-31"),
        (&format!("y ~ {}x", "(".repeat(100_000)), CSV, "simplify"),
    ] {
        let message = design(formula, text, text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
