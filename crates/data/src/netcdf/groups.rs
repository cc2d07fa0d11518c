//! Which variable a name means, where groups repeat it: the nearest, as in CF 2.7.

use netcdf_reader::NcDimension;

use super::file::File;
use super::variable::Variable;
use crate::error::{Result, refuse};
use crate::names::{find, listed};

fn steps(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|step| !["", "."].contains(step))
}

/// Orders groups for a search that goes up from `home` first, and only then down or across.
fn distance(home: &str, group: &str) -> (bool, usize, usize) {
    let shared = steps(home)
        .zip(steps(group))
        .take_while(|(own, other)| own == other)
        .count();
    let [up, down] = [home, group].map(|path| steps(path).count() - shared);
    (down > 0, up, down)
}

/// The path from the root of what `reference` names from `group`.
pub(super) fn resolve(group: &str, reference: &str) -> String {
    let mut path = Vec::from_iter(steps(if reference.starts_with('/') {
        ""
    } else {
        group
    }));
    for step in steps(reference) {
        if step == ".." {
            path.pop();
        } else {
            path.push(step);
        }
    }
    path.join("/")
}

impl File<'_> {
    /// Puts first the variables that are nearest the response, or else the first column that the
    /// file has.
    pub(super) fn settle_home(&mut self) {
        let request = self.request;
        let mut names = request
            .response
            .iter()
            .chain(&request.covariates)
            .chain(&request.columns);
        let home = names.find_map(|name| Some(self.named(name).ok()??.group().to_owned()));
        if let Some(home) = &home {
            self.variables
                .sort_by_key(|one| distance(home, one.group()));
        }
        self.home = home;
    }

    /// By path, or by a name that no other group's variable has. Of several, one at or above the
    /// home group wins, and for a coordinate it does so even over the root's.
    pub(super) fn named(&self, name: &str) -> Result<Option<&Variable>> {
        let among = |key: fn(&Variable) -> &str, name: &str| {
            let keys = Vec::from_iter(self.variables.iter().map(|one| key(one).to_owned()));
            Ok(find(&self.input.name, &keys, name, self.request)?
                .map(|place| &self.variables[place]))
        };
        let namesakes = || self.variables.iter().filter(|one| one.name() == name);
        let nearest = self
            .home
            .as_ref()
            .and_then(|home| namesakes().find(|one| !distance(home, one.group()).0));
        if nearest.is_some()
            && self
                .request
                .coordinates
                .iter()
                .chain(&self.request.time)
                .any(|own| own == name)
        {
            return Ok(nearest);
        }
        match among(|one| &one.path, name.trim_start_matches('/'))?.or(nearest) {
            Some(one) => Ok(Some(one)),
            None => among(Variable::name, name).or_else(|_: crate::Error| {
                refuse!(
                    "{} has `{name}` in several groups; name one in backquotes: {}",
                    self.input.name,
                    listed(namesakes().map(|one| &one.path))
                )
            }),
        }
    }

    fn axes(&self, dimension: &NcDimension) -> impl Iterator<Item = &Variable> {
        self.variables.iter().filter(|one| {
            one.is_axis()
                && one.is_numeric()
                && one.name() == dimension.name
                && one.stored.dimensions[0].size == dimension.size
        })
    }

    /// The coordinate variable of a dimension: one that the request names by its group, or else the
    /// nearest.
    pub(super) fn axis_of(&self, dimension: &NcDimension) -> Option<&Variable> {
        let asked = || {
            self.request
                .coordinates
                .iter()
                .chain(&self.request.time)
                .filter(|name| name.contains('/'))
        };
        self.axes(dimension)
            .min_by_key(|one| !asked().any(|name| name.trim_start_matches('/') == one.path))
    }

    /// An axis of the variable's own that has other values than the one in use, and that one.
    pub(super) fn foreign_axis(&self, variable: &Variable) -> Option<[&Variable; 2]> {
        variable.stored.dimensions.iter().find_map(|dimension| {
            let own = self
                .axes(dimension)
                .min_by_key(|one| distance(variable.group(), one.group()))?;
            let used = self
                .axis_of(dimension)
                .filter(|used| used.path != own.path)?;
            (self.coordinate_values(own).ok() != self.coordinate_values(used).ok())
                .then_some([own, used])
        })
    }
}
