//! The released types that `fieldwalk-models` takes from another crate, where cargo-semver-checks
//! cannot follow them. This file stops compiling if one loses its path, a method, a signature or a
//! trait.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use fieldwalk_models::{Geometry, Region, Rings, Sites};

type Point = [f64; 4];
type Pair = [f64; 2];
type Membership<'a> = Box<dyn Fn(Pair) -> bool + Sync + 'a>;

const fn is_plain<
    T: Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe,
>() {
}
const fn is_copy<T: Copy + Eq>() {}
const fn has_default<T: Default>() {}

const _: () = {
    is_plain::<Geometry>();
    is_copy::<Geometry>();
    has_default::<Geometry>();
    let _ = [Geometry::Plane, Geometry::Sphere];
    let _: fn(Geometry, Pair) -> Point = Geometry::embed;
    let _: fn(Geometry, &Point) -> Pair = Geometry::coordinates;

    is_plain::<Sites>();
    let _: fn(Geometry, &[Vec<f64>]) -> Sites = Sites::new;
    let _: fn(Sites, &[f64]) -> Sites = Sites::at_times;
    let _: fn(&Sites, &[usize]) -> Sites = Sites::subset;
    let _: fn(&Sites) -> Geometry = Sites::geometry;
    let _: fn(&Sites) -> usize = Sites::space_axes;
    let _: fn(&Sites) -> bool = Sites::has_time;
    let _: fn(&Sites) -> &[Point] = Sites::points;
    let _: fn(&Sites) -> usize = Sites::len;
    let _: fn(&Sites) -> bool = Sites::is_empty;
    let _: fn(&Sites) -> Point = Sites::extents;

    is_plain::<Region>();
    has_default::<Region>();
    let _: fn(Vec<Vec<Pair>>) -> Rings = |rings| rings;
    let _: fn(Vec<Rings>) -> Region = |polygons| Region { polygons };
    let _: fn(&Region) -> [Pair; 2] = Region::corners;
    let _: fn(&Region, Geometry, usize) -> Vec<(Pair, f64)> = Region::cover;
    let _: fn(&Region, Geometry) -> Membership<'_> =
        |region, geometry| Box::new(region.membership(geometry));
};
