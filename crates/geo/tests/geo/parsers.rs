//! Every parser behind one function, for the seeded mutations here and the fuzzer in `fuzz/`.

use fieldwalk_geo::{Crs, PolygonIndex, Shape, Transform, dbf, shp, wkb, wkt};

/// The size of the `.shx` that comes before a `.shp`.
const INDEX_BYTES: usize = 116;

fn use_system(crs: Crs) -> bool {
    let _ = (
        crs.to_string(),
        crs.units(),
        crs.keys(),
        crs.mapping(),
        crs.to_projjson(),
    );
    let Ok(transform) = Transform::new(&Crs::degrees(), &crs) else {
        return false;
    };
    let back = Transform::new(&crs, &Crs::degrees()).expect("what goes one way goes the other");
    for point in [[5.0, 52.0], [-100.0, -89.0], [1e7, 0.0]] {
        for found in [transform.apply(point), back.apply(point)]
            .into_iter()
            .flatten()
        {
            assert!(found.iter().all(|along| along.is_finite()));
        }
        transform.accuracy(point);
    }
    true
}

fn use_shape(shape: Shape) -> bool {
    if let Shape::Polygons(polygons) = &shape {
        PolygonIndex::new([&polygons[..]]).first_at([1.0, 1.0], true);
    }
    if let Some(bytes) = wkb::write(&shape) {
        assert_eq!(
            wkb::read(&bytes).expect("our own bytes are sound").0.kind(),
            shape.kind()
        );
    }
    true
}

fn use_table(table: dbf::Table<'_>) -> bool {
    for row in (0..table.rows()).filter(|row| !table.is_deleted(*row)) {
        assert!(
            table
                .fields
                .iter()
                .all(|field| table.cell(row, field).len() < 256)
        );
    }
    true
}

/// The first byte says which parser gets the rest. False if that refuses it.
pub fn read(input: &[u8]) -> bool {
    let Some((kind, bytes)) = input.split_first() else {
        return false;
    };
    let text = String::from_utf8_lossy(bytes);
    let use_all = |shapes: Vec<Shape>| shapes.into_iter().all(use_shape);
    match kind {
        b'c' => Crs::parse(&text).is_some_and(use_system),
        b'm' => serde_json::from_str(&text)
            .is_ok_and(|own| use_system(Crs::of_mapping(own, Some("km".to_owned())))),
        b'k' => (serde_json::from_str(&text).ok().and_then(Crs::of_keys)).is_some_and(use_system),
        b't' => wkt::read(&text).is_ok_and(|own| use_shape(own.0)),
        b'b' => wkb::read(bytes).is_ok_and(|own| use_shape(own.0)),
        b'g' => wkb::read_packaged(bytes).is_ok_and(use_shape),
        b's' => shp::read(bytes, None).is_ok_and(use_all),
        b'x' => (bytes.split_at_checked(INDEX_BYTES))
            .is_some_and(|(index, rest)| shp::read(rest, Some(index)).is_ok_and(use_all)),
        b'd' => dbf::Table::read(bytes).is_ok_and(use_table),
        _ => false,
    }
}
