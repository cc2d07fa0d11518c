# Every kind of data as one: a plain frame, and any points or outlines with their coordinate system.
# Unlike terra's objects, this survives saveRDS().

new_places <- function(frame, kind, ...) structure(list(frame = frame, kind = kind, ...), class = "fieldwalk_places")

has_geometry <- function(places) !is.null(places$points) || !is.null(places$geometry)

has_outlines <- function(places) has_geometry(places) && is.null(places$points)

empty_frame <- function(rows) data.frame(row.names = seq_len(rows))

vector_places <- function(features, kind) {
  geometry <- sf::st_geometry(features)
  if (inherits(geometry, "sfc_GEOMETRY")) geometry <- sf::st_sfc(unclass(geometry), crs = sf::st_crs(geometry))
  is_points <- inherits(geometry, "sfc_POINT")
  system <- sf::st_crs(geometry)
  new_places(
    as.data.frame(sf::st_drop_geometry(features)),
    kind,
    geometry = geometry,
    geometry_name = attr(features, "sf_column"),
    points = if (is_points) matrix(unlist(geometry, use.names = FALSE), length(geometry), byrow = TRUE),
    crs = if (!is.na(system)) system$wkt,
    is_degrees = isTRUE(sf::st_is_longlat(system))
  )
}

raster_places <- function(raster) {
  system <- terra::crs(raster)
  cells <- terra::ncell(raster)
  new_places(
    if (terra::hasValues(raster)) terra::values(raster, dataframe = TRUE) else empty_frame(cells),
    "SpatRaster",
    points = terra::xyFromCell(raster, seq_len(cells)),
    crs = if (nzchar(system)) system,
    is_degrees = nzchar(system) && isTRUE(terra::is.lonlat(raster)),
    shape = dim(raster)[1:2],
    extent = as.vector(terra::ext(raster))
  )
}

table_places <- function(data, argument) {
  if (!is.list(data) && !(is.matrix(data) && !is.null(colnames(data)))) {
    refuse(backquoted(argument), " must be a data frame, or an object of sf or terra, not ", class(data)[[1]])
  }
  new_places(as.data.frame(data, optional = TRUE), if (inherits(data, "tbl_df")) "tibble" else "data.frame")
}

as_places <- function(data, argument) {
  if (inherits(data, "fieldwalk_places")) {
    return(data)
  }
  if (inherits(data, "SpatRaster")) {
    return(raster_places(data))
  }
  if (NROW(data) == 0L) refuse(backquoted(argument), " has no rows; give it some")
  if (!inherits(data, c("sf", "sfc", "SpatVector"))) {
    return(table_places(data, argument))
  }
  need("sf")
  features <- if (inherits(data, "sfc")) sf::st_sf(geometry = data) else sf::st_as_sf(data)
  vector_places(features, if (inherits(data, "SpatVector")) "SpatVector" else "sf")
}

# Some of a raster's cells are no longer a raster.
places_at <- function(places, rows) {
  if (identical(rows, seq_len(nrow(places$frame)))) {
    return(places)
  }
  places$frame <- places$frame[rows, , drop = FALSE]
  if (!is.null(places$points)) places$points <- places$points[rows, , drop = FALSE]
  if (!is.null(places$geometry)) places$geometry <- places$geometry[rows]
  if (places$kind == "SpatRaster") places$kind <- "data.frame"
  places
}

# The points' coordinates in the system of the places `like`, under the names that a formula may use.
axes_of <- function(places, like = places) {
  points <- places$points
  if (is.null(points)) {
    return(list())
  }
  if (!is.null(places$crs) && !is.null(like$crs) && places$crs != like$crs) {
    need("sf")
    points <- points[, 1:2, drop = FALSE]
    points <- sf::sf_project(places$crs, like$crs, points, keep = TRUE, authority_compliant = FALSE)
  }
  is_degrees <- like$is_degrees %||% places$is_degrees
  stats::setNames(list(points[, 1L], points[, 2L]), if (is_degrees) c("lon", "lat") else c("x", "y"))
}

# A layer for each column. The frame's rows are the `cells`, and the others have no value.
as_raster <- function(frame, places, cells) {
  need("terra")
  values <- matrix(NA_real_, prod(places$shape), ncol(frame))
  values[cells, ] <- data.matrix(frame)
  raster <- terra::rast(
    nrows = places$shape[[1]],
    ncols = places$shape[[2]],
    nlyrs = ncol(frame),
    extent = terra::ext(places$extent),
    crs = places$crs %||% ""
  )
  terra::values(raster) <- values
  names(raster) <- names(frame)
  raster
}

as_tibble <- function(frame) tibble::as_tibble(frame, .name_repair = "minimal", rownames = NULL)

# The `frame`, whose rows are those `rows` of some places, as the kind of object that the places came from.
as_given <- function(frame, places, rows) {
  if (places$kind == "SpatRaster") {
    return(as_raster(frame, places, rows))
  }
  is_whole <- identical(rows, seq_len(nrow(places$frame)))
  if ((is_whole || !anyDuplicated(rows)) && places$kind != "tibble") {
    frame <- structure(frame, row.names = attr(places$frame, "row.names")[rows])
  }
  if (is.null(places$geometry)) {
    return(if (places$kind == "tibble") as_tibble(frame) else frame)
  }
  need("sf")
  frame[[places$geometry_name]] <- if (is_whole) places$geometry else places$geometry[rows]
  # st_sf() would go through every feature again.
  features <- sf::`st_geometry<-`(frame, places$geometry_name)
  if (places$kind == "SpatVector") terra::vect(features) else features
}
