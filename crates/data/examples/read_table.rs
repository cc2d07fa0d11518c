//! Reads some columns of a file as `fit` does, and prints the seconds that took, then each one's
//! count and mean: `read_table FILE COLUMN...`.

use fieldwalk_data::{Input, Request};

fn main() -> fieldwalk_data::Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let (path, columns) = arguments.split_first().expect("a file is named");
    let began = std::time::Instant::now();
    let table = Input::open(path.as_ref())?.table(&Request {
        is_training: true,
        ..Request::of(columns)
    })?;
    println!("{}", began.elapsed().as_secs_f64());
    for name in columns {
        let values = table.numbers(name, &table.complete_rows(std::slice::from_ref(name))?)?;
        println!(
            "{name} {} {}",
            values.len(),
            values.iter().sum::<f64>() / values.len() as f64
        );
    }
    Ok(())
}
