//! For `benches/places.py`. Each line in is a system, a longitude and a latitude, with tabs between.
//! Each line out is that place in the system, the same taken back to degrees, and the stated
//! accuracy; or else why it is refused.

use fieldwalk_geo::{Accuracy, Crs, Result, Transform};

fn answer(line: &str) -> Result<String> {
    let [text, east, north] = Vec::from_iter(line.split('\t'))[..] else {
        return Err("a line needs three fields".to_owned());
    };
    let place = [east, north].map(|degrees| degrees.parse().unwrap_or(f64::NAN));
    let crs = Crs::parse(text).ok_or("it is no system")?;
    let forward = Transform::new(&Crs::degrees(), &crs)?;
    let [x, y] = forward.apply(place).ok_or("it does not reach the place")?;
    let back = Transform::new(&crs, &Crs::degrees())?.apply([x, y]);
    let [east, north] = back.ok_or("it does not come back")?;
    let metres = match forward.accuracy(place) {
        Accuracy::Metres(metres) => metres,
        Accuracy::Unstated => f64::NAN,
        Accuracy::Unknown => f64::INFINITY,
    };
    Ok(format!("{x}\t{y}\t{east}\t{north}\t{metres}"))
}

fn main() {
    for line in std::io::stdin().lines().map_while(std::io::Result::ok) {
        println!(
            "{}",
            answer(&line).unwrap_or_else(|cause| format!("refused: {cause}"))
        );
    }
}
