//! Cells that give a bound on a value, as laboratories report those beyond a limit of detection.

const BELOW: [char; 3] = ['<', '≤', '＜'];
const ABOVE: [char; 3] = ['>', '≥', '＞'];
/// In lower case, and with only their letters.
const WORDS: [&str; 16] = [
    "nd",
    "bd",
    "bdl",
    "bld",
    "blq",
    "bql",
    "dl",
    "lod",
    "loq",
    "mdl",
    "rl",
    "trace",
    "nondetect",
    "notdetected",
    "belowlod",
    "belowdetection",
];

/// Whether a cell is like `<0.5`, `>= 100`, `<LOD` or `n.d.`.
pub fn is_censored(cell: &str) -> bool {
    let letters = String::from_iter(cell.chars().filter(char::is_ascii_alphabetic)).to_lowercase();
    let is_bound = cell.contains(|letter| BELOW.contains(&letter) || ABOVE.contains(&letter))
        && cell.contains(|letter: char| letter.is_ascii_digit());
    is_bound || WORDS.contains(&letters.trim_end_matches("limit"))
}

/// What follows such a cell in an error.
pub(super) fn advice(cell: &str) -> String {
    let (side, substitute) = if cell.contains(ABOVE) {
        ("above", "the limit itself")
    } else {
        ("below", "half the limit")
    };
    format!(
        "which looks like a censored value, {side} a detection limit. Leaving such rows out \
         biases the fit, and no model here takes a bound. Put a number in its place, such as \
         {substitute}, and check that another choice gives much the same fit; for the response, a \
         column in --error-sd can give those rows a wider error"
    )
}
