//! The columns that a formula takes for classes, whatever their type.

use super::{Expression, Formula};

fn collect(expression: &Expression, names: &mut Vec<String>) {
    let subjects = match (expression, expression.call()) {
        (_, Some(("factor" | "as.factor" | "relevel", [subject, ..]))) => vec![subject],
        (Expression::Operation("==" | "!=" | "%in%", left, right), _) => vec![&**left, &**right],
        _ => Vec::new(),
    };
    for subject in subjects {
        if let Expression::Name(name) = subject.unwrapped() {
            names.push(name.clone());
        }
    }
    for part in expression.parts() {
        collect(part, names);
    }
}

impl Formula {
    /// Those that it makes factors or groups of, or tests for a value.
    pub fn class_columns(&self) -> Vec<String> {
        let mut names = self.grouping_columns();
        for variable in &self.variables {
            collect(variable, &mut names);
        }
        names
    }
}
