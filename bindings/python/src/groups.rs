//! All that a run file shows to ArviZ, without a NetCDF reader.

use fieldwalk::Result;
use fieldwalk::chains::{Phase, Source, Variable};
use serde_json::{Value, json};

/// One variable of one group.
pub struct Stored {
    /// Its group, name and description, and each dimension's name and labels.
    pub layout: Value,
    /// With the last dimension running fastest.
    pub values: Vec<f64>,
}

fn stored(variable: &Variable, prefix: &str, leading: &[Value], values: Vec<f64>) -> Stored {
    let own = variable.dimensions.iter().map(|dimension| {
        let coordinates = dimension.coordinates().map(Value::from);
        json!([
            dimension.name,
            coordinates.unwrap_or(json!(dimension.labels))
        ])
    });
    let layout = json!({
        "group": format!("{prefix}{}", variable.group),
        "name": variable.name,
        "description": variable.description,
        "dimensions": Vec::from_iter(leading.iter().cloned().chain(own)),
    });
    Stored { layout, values }
}

fn draws(source: &dyn Source, phase: Phase) -> Result<Vec<Stored>> {
    let schema = source.schema();
    let count = source.common_count(phase);
    if count == 0 {
        return Ok(Vec::new());
    }
    let width = schema.width();
    let columns = Vec::from_iter(schema.columns());
    let mut values = vec![Vec::new(); columns.len()];
    for chain in 0..source.chains().len() {
        let mut wanted = 0..count;
        source.read(chain, phase, &mut |rows| {
            for (row, _) in rows.chunks(width).zip(&mut wanted) {
                for (own, (_, places)) in values.iter_mut().zip(&columns) {
                    own.extend(&row[places.clone()]);
                }
            }
            Ok(())
        })?;
    }
    let prefix = if phase == Phase::Warmup {
        "warmup_"
    } else {
        ""
    };
    let leading = [
        json!(["chain", source.chain_labels()]),
        json!(["draw", count]),
    ];
    let all = columns.iter().zip(values);
    Ok(Vec::from_iter(all.map(|((variable, _), values)| {
        stored(variable, prefix, &leading, values)
    })))
}

fn thinned_draws(source: &dyn Source) -> Result<Vec<Stored>> {
    let columns = Vec::from_iter(source.schema().thinned_columns());
    let chains = source.chains();
    let count = chains.iter().map(|own| own.thinned_count()).min();
    let Some(count @ 1..) = count else {
        return Ok(Vec::new());
    };
    let mut values = vec![Vec::new(); columns.len()];
    let mut numbers = Vec::new();
    for chain in 0..chains.len() {
        numbers.clear();
        source.read_thinned(chain, &mut |draw, row| {
            if numbers.len() < count {
                numbers.push(draw);
                for (own, (_, places)) in values.iter_mut().zip(&columns) {
                    own.extend(row[places.clone()].iter().copied().map(f64::from));
                }
            }
            Ok(())
        })?;
    }
    let leading = [
        json!(["chain", source.chain_labels()]),
        json!(["draw", numbers]),
    ];
    let all = columns.iter().zip(values);
    Ok(Vec::from_iter(all.map(|((variable, _), values)| {
        stored(variable, "", &leading, values)
    })))
}

/// The draws that all chains have, the data, and any maps of the field.
pub fn all(run: &fieldwalk::Run) -> Result<Vec<Stored>> {
    let source = run.source();
    let mut all = draws(source, Phase::Sampling)?;
    all.extend(draws(source, Phase::Warmup)?);
    all.extend(thinned_draws(source)?);
    let constants = source.header().constants.iter().cloned();
    let arrays = constants.chain(run.field_maps()?);
    all.extend(arrays.map(|array| stored(&array.variable, "", &[], array.values)));
    Ok(all)
}
