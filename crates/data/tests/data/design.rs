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
        (&format!("y ~ {}x", "(".repeat(100_000)), CSV, "simplify"),
    ] {
        let message = design(formula, text, text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
