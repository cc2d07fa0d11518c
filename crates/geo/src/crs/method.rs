//! Map projections and their parameters, under the names that each notation has for them.

/// What a parameter means. Angles are in degrees, and lengths in metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Slot {
    Longitude,
    Latitude,
    Parallel,
    SecondParallel,
    Scale,
    Easting,
    Northing,
    Azimuth,
    Skew,
    Height,
}

use Slot::*;

impl Slot {
    pub(super) const ALL: [Self; 10] = [
        Longitude,
        Latitude,
        Parallel,
        SecondParallel,
        Scale,
        Easting,
        Northing,
        Azimuth,
        Skew,
        Height,
    ];

    pub(super) fn is_length(self) -> bool {
        matches!(self, Easting | Northing | Height)
    }
}

/// One parameter of one method.
pub(super) struct Parameter {
    pub(super) slot: Slot,
    pub(super) wkt1: &'static str,
    pub(super) epsg: &'static str,
    /// Empty if CF has none.
    pub(super) cf: &'static str,
    /// GeoTIFF's key, or 0.
    pub(super) key: u16,
}

/// From its names in WKT 1, in EPSG's registry and in CF, with a bar between them.
macro_rules! parameters {
    ($($name:ident = $slot:ident $key:literal $wkt1:literal | $epsg:literal | $cf:literal;)*) => {
        $(const $name: Parameter = Parameter {
            slot: $slot,
            wkt1: $wkt1,
            epsg: $epsg,
            cf: $cf,
            key: $key,
        };)*
    };
}

parameters! {
    MERIDIAN = Longitude 3080 "central_meridian"
        | "Longitude of natural origin" | "longitude_of_central_meridian";
    LON = Longitude 3080 "central_meridian"
        | "Longitude of natural origin" | "longitude_of_projection_origin";
    LAT = Latitude 3081 "latitude_of_origin"
        | "Latitude of natural origin" | "latitude_of_projection_origin";
    MID_LON = Longitude 3088 "longitude_of_center"
        | "Longitude of natural origin" | "longitude_of_projection_origin";
    MID_LAT = Latitude 3089 "latitude_of_center"
        | "Latitude of natural origin" | "latitude_of_projection_origin";
    CONE_LON = Longitude 3084 "central_meridian"
        | "Longitude of false origin" | "longitude_of_central_meridian";
    CONE_LAT = Latitude 3085 "latitude_of_origin"
        | "Latitude of false origin" | "latitude_of_projection_origin";
    CONE_X = Easting 3086 "false_easting" | "Easting at false origin" | "false_easting";
    CONE_Y = Northing 3087 "false_northing" | "Northing at false origin" | "false_northing";
    ALBERS_LON = Longitude 3080 "longitude_of_center"
        | "Longitude of false origin" | "longitude_of_central_meridian";
    ALBERS_LAT = Latitude 3081 "latitude_of_center"
        | "Latitude of false origin" | "latitude_of_projection_origin";
    ALBERS_X = Easting 3082 "false_easting" | "Easting at false origin" | "false_easting";
    ALBERS_Y = Northing 3083 "false_northing" | "Northing at false origin" | "false_northing";
    FIRST = Parallel 3078 "standard_parallel_1"
        | "Latitude of 1st standard parallel" | "standard_parallel";
    SECOND = SecondParallel 3079 "standard_parallel_2"
        | "Latitude of 2nd standard parallel" | "standard_parallel";
    SCALE = Scale 3092 "scale_factor"
        | "Scale factor at natural origin" | "scale_factor_at_projection_origin";
    MERIDIAN_SCALE = Scale 3092 "scale_factor"
        | "Scale factor at natural origin" | "scale_factor_at_central_meridian";
    X = Easting 3082 "false_easting" | "False easting" | "false_easting";
    Y = Northing 3083 "false_northing" | "False northing" | "false_northing";
    POLAR_A_LON = Longitude 3095 "central_meridian"
        | "Longitude of natural origin" | "straight_vertical_longitude_from_pole";
    POLAR_B_LON = Longitude 3095 "central_meridian"
        | "Longitude of origin" | "straight_vertical_longitude_from_pole";
    POLAR_PARALLEL = Parallel 3081 "latitude_of_origin"
        | "Latitude of standard parallel" | "standard_parallel";
    LINE_LON = Longitude 3088 "longitude_of_center"
        | "Longitude of projection centre" | "longitude_of_projection_origin";
    LINE_LAT = Latitude 3089 "latitude_of_center"
        | "Latitude of projection centre" | "latitude_of_projection_origin";
    LINE_SCALE = Scale 3093 "scale_factor"
        | "Scale factor on initial line" | "scale_factor_at_projection_origin";
    LINE_X = Easting 3082 "false_easting" | "Easting at projection centre" | "false_easting";
    LINE_Y = Northing 3083 "false_northing" | "Northing at projection centre" | "false_northing";
    AZIMUTH = Azimuth 3094 "azimuth" | "Azimuth of initial line" | "azimuth_of_central_line";
    SKEW = Skew 3096 "rectified_grid_angle" | "Angle from Rectified to Skew Grid" | "";
    KROVAK_LON = Longitude 0 "longitude_of_center" | "Longitude of origin" | "";
    KROVAK_AXIS = Azimuth 0 "azimuth" | "Co-latitude of cone axis" | "";
    KROVAK_PARALLEL = Parallel 0 "pseudo_standard_parallel_1"
        | "Latitude of pseudo standard parallel" | "";
    KROVAK_SCALE = Scale 0 "scale_factor" | "Scale factor on pseudo standard parallel" | "";
    HEIGHT = Height 0 "satellite_height" | "Satellite Height" | "perspective_point_height";
    POLE_LAT = Latitude 0 "" | "Grid north pole latitude (netCDF CF convention)"
        | "grid_north_pole_latitude";
    POLE_LON = Longitude 0 "" | "Grid north pole longitude (netCDF CF convention)"
        | "grid_north_pole_longitude";
    POLE_TURN = Skew 0 "" | "North pole grid longitude (netCDF CF convention)"
        | "north_pole_grid_longitude";
}

/// A projection's names.
pub(super) struct Names {
    /// With any options, as in a PROJ string.
    pub(super) proj: &'static str,
    pub(super) epsg: &'static str,
    /// That of WKT 1 first, and then any of ESRI's and others.
    pub(super) wkt1: &'static [&'static str],
    /// Empty if CF has none.
    pub(super) cf: &'static str,
    /// GeoTIFF's code, or 0.
    pub(super) geotiff: u16,
    pub(super) parameters: &'static [Parameter],
}

macro_rules! methods {
    ($($method:ident = $proj:literal $geotiff:literal $epsg:literal $cf:literal
        [$($wkt1:literal)*] [$($parameter:ident)*];)*) => {
        /// A projection. Where several share a name, the first stands for all until their
        /// parameters tell them apart.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(super) enum Method { $($method),* }

        impl Method {
            const ALL: &[Self] = &[$(Self::$method),*];

            pub(super) fn names(self) -> &'static Names {
                match self {
                    $(Self::$method => &Names {
                        proj: $proj,
                        epsg: $epsg,
                        wkt1: &[$($wkt1),*],
                        cf: $cf,
                        geotiff: $geotiff,
                        parameters: &[$($parameter),*],
                    }),*
                }
            }
        }
    };
}

methods! {
    Transverse = "tmerc" 1 "Transverse Mercator" "transverse_mercator"
        ["Transverse_Mercator" "Gauss_Kruger"] [LAT MERIDIAN MERIDIAN_SCALE X Y];
    TransverseSouth = "tmerc +axis=wsu" 27 "Transverse Mercator (South Orientated)" ""
        ["Transverse_Mercator_South_Orientated"] [LAT MERIDIAN MERIDIAN_SCALE X Y];
    MercatorA = "merc" 7 "Mercator (variant A)" "mercator"
        ["Mercator_1SP" "Mercator"] [LON SCALE X Y];
    MercatorB = "merc" 7 "Mercator (variant B)" "mercator" ["Mercator_2SP"] [FIRST LON X Y];
    WebMercator = "webmerc" 0 "Popular Visualisation Pseudo Mercator" ""
        ["Popular_Visualisation_Pseudo_Mercator" "Mercator_Auxiliary_Sphere"] [LAT LON X Y];
    Conic = "lcc" 8 "Lambert Conic Conformal (2SP)" "lambert_conformal_conic"
        ["Lambert_Conformal_Conic_2SP" "Lambert_Conformal_Conic"]
        [CONE_LAT CONE_LON FIRST SECOND CONE_X CONE_Y];
    TangentConic = "lcc" 9 "Lambert Conic Conformal (1SP)" "lambert_conformal_conic"
        ["Lambert_Conformal_Conic_1SP"] [LAT MERIDIAN SCALE X Y];
    Albers = "aea" 11 "Albers Equal Area" "albers_conical_equal_area"
        ["Albers_Conic_Equal_Area" "Albers"]
        [ALBERS_LAT ALBERS_LON FIRST SECOND ALBERS_X ALBERS_Y];
    EquidistantConic = "eqdc" 13 "Equidistant Conic" ""
        ["Equidistant_Conic"] [ALBERS_LAT ALBERS_LON FIRST SECOND ALBERS_X ALBERS_Y];
    Azimuthal = "laea" 10 "Lambert Azimuthal Equal Area" "lambert_azimuthal_equal_area"
        ["Lambert_Azimuthal_Equal_Area"] [MID_LAT MID_LON X Y];
    Equidistant = "aeqd" 12 "Azimuthal Equidistant" "azimuthal_equidistant"
        ["Azimuthal_Equidistant" "Modified Azimuthal Equidistant"] [MID_LAT MID_LON X Y];
    Stereographic = "stere" 14 "Stereographic" "stereographic"
        ["Stereographic"] [LAT LON SCALE X Y];
    PolarA = "stere" 15 "Polar Stereographic (variant A)" "polar_stereographic"
        ["Polar_Stereographic" "Stereographic_North_Pole" "Stereographic_South_Pole"]
        [LAT POLAR_A_LON SCALE X Y];
    PolarB = "stere" 15 "Polar Stereographic (variant B)" "polar_stereographic"
        ["Polar_Stereographic"] [POLAR_PARALLEL POLAR_B_LON X Y];
    DoubleStereographic = "sterea" 16 "Oblique Stereographic" ""
        ["Oblique_Stereographic" "Double_Stereographic"] [LAT LON SCALE X Y];
    Orthographic = "ortho" 21 "Orthographic" "orthographic" ["Orthographic"] [LAT LON X Y];
    Gnomonic = "gnom" 19 "Gnomonic" "" ["Gnomonic"] [LAT LON X Y];
    Cylindrical = "cea" 28 "Lambert Cylindrical Equal Area" "lambert_cylindrical_equal_area"
        ["Cylindrical_Equal_Area" "Behrmann"] [FIRST MERIDIAN X Y];
    Equirectangular = "eqc" 17 "Equidistant Cylindrical" ""
        ["Equirectangular" "Plate_Carree"] [FIRST LAT LON X Y];
    Miller = "mill" 20 "Miller Cylindrical" "" ["Miller_Cylindrical"] [MID_LON X Y];
    Sinusoidal = "sinu" 24 "Sinusoidal" "sinusoidal" ["Sinusoidal"] [MID_LON X Y];
    Mollweide = "moll" 0 "Mollweide" "" ["Mollweide"] [LON X Y];
    Robinson = "robin" 23 "Robinson" "" ["Robinson"] [MID_LON X Y];
    EqualEarth = "eqearth" 0 "Equal Earth" "" ["Equal_Earth"] [LON X Y];
    Polyconic = "poly" 22 "American Polyconic" "" ["Polyconic"] [LAT LON X Y];
    Cassini = "cass" 18 "Cassini-Soldner" "" ["Cassini_Soldner" "Cassini"] [LAT LON X Y];
    ObliqueB = "omerc" 9815 "Hotine Oblique Mercator (variant B)" "oblique_mercator"
        ["Hotine_Oblique_Mercator_Azimuth_Center" "Rectified_Skew_Orthomorphic_Center"]
        [LINE_LAT LINE_LON AZIMUTH SKEW LINE_SCALE LINE_X LINE_Y];
    ObliqueA = "omerc +no_uoff" 3 "Hotine Oblique Mercator (variant A)" ""
        ["Hotine_Oblique_Mercator" "Hotine_Oblique_Mercator_Azimuth_Natural_Origin"
            "Rectified_Skew_Orthomorphic_Natural_Origin"]
        [LINE_LAT LINE_LON AZIMUTH SKEW LINE_SCALE X Y];
    Krovak = "krovak" 0 "Krovak (North Orientated)" "" ["Krovak"]
        [LINE_LAT KROVAK_LON KROVAK_AXIS KROVAK_PARALLEL KROVAK_SCALE X Y];
    KrovakSouth = "krovak +axis=swu" 0 "Krovak" "" ["Krovak"]
        [LINE_LAT KROVAK_LON KROVAK_AXIS KROVAK_PARALLEL KROVAK_SCALE X Y];
    SatelliteY = "geos +sweep=y" 0 "Geostationary Satellite (Sweep Y)" "geostationary"
        ["Geostationary_Satellite"] [LON HEIGHT X Y];
    SatelliteX = "geos +sweep=x" 0 "Geostationary Satellite (Sweep X)" "geostationary"
        ["Geostationary Satellite (Sweep X)"] [LON HEIGHT X Y];
    RotatedPole = "ob_tran" 0 "Pole rotation (netCDF CF convention)" "rotated_latitude_longitude"
        [] [POLE_LAT POLE_LON POLE_TURN];
}

/// Without case, spaces or punctuation.
pub(super) fn folded(name: &str) -> String {
    let letters = name.chars().filter(char::is_ascii_alphanumeric);
    letters.map(|letter| letter.to_ascii_lowercase()).collect()
}

impl Method {
    pub(super) fn find(is_it: impl Fn(&Names) -> bool) -> Option<Self> {
        Self::ALL.iter().copied().find(|own| is_it(own.names()))
    }

    /// By its name in any well-known text.
    pub(super) fn named(name: &str) -> Option<Self> {
        let name = folded(name);
        let is_it = |own: &&str| folded(own) == name;
        Self::find(|names| is_it(&names.epsg) || names.wkt1.iter().any(is_it))
    }
}

impl Slot {
    /// Of any parameter that `is_it`, whatever its method.
    pub(super) fn find(is_it: impl Fn(&Parameter) -> bool) -> Option<Self> {
        let mut all = Method::ALL.iter().flat_map(|own| own.names().parameters);
        all.find(|own| is_it(own)).map(|own| own.slot)
    }

    /// By its name in any well-known text.
    pub(super) fn named(name: &str) -> Option<Self> {
        let name = folded(name);
        match name.as_str() {
            "azimuthatprojectioncentre" => Some(Azimuth),
            "scalefactoratprojectioncentre" => Some(Scale),
            "xyplanerotation" => Some(Skew),
            "height" => Some(Height),
            "" => None,
            _ => Self::find(|own| folded(own.wkt1) == name || folded(own.epsg) == name),
        }
    }
}
