//! Drawing groups and smooths at fixed parameters.

use super::set::Terms;
use crate::core::error::Result;
use crate::core::observations::Inputs;
use crate::core::{FieldSpec, streams};
use crate::parameters::{Kind, ParameterTable};

/// The same model without its groups and smooths, and with one draw of them among its offsets.
pub(crate) fn drawn_as_offsets(
    spec: &FieldSpec,
    inputs: &Inputs,
    seed: u64,
) -> Result<(FieldSpec, Inputs)> {
    let terms = Terms::new(inputs, 1.0, 0)?;
    if terms.is_empty() {
        return Ok((spec.clone(), inputs.clone()));
    }
    let mut table = ParameterTable::new(1);
    table.list.extend_from_slice(terms.parameters());
    table.assign(&spec.retaining(Kind::is_of_term))?;

    let mut offsets = inputs.offsets.clone().unwrap_or(vec![0.0; inputs.len()]);
    let rng = &mut streams::terms(seed, 1);
    terms.add_fresh(inputs, &table.fixed_values()?, true, &mut offsets, rng)?;
    Ok((
        spec.retaining(|name| !Kind::is_of_term(name)),
        inputs.without_levels().with_offsets(offsets),
    ))
}
