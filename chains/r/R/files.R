# Temporary folders, and files that are held in memory so that saveRDS() keeps them.

# Calls `action` when the function with that `frame` ends. The last to be deferred comes first.
defer <- function(frame, action, ...) {
  do.call(on.exit, list(as.call(list(action, ...)), add = TRUE, after = FALSE), envir = frame)
}

new_folder <- function() {
  folder <- tempfile("fieldwalk", tempdir(check = TRUE))
  dir.create(folder)
  folder
}

# A new folder, which is removed when the calling function ends.
local_folder <- function(frame = parent.frame()) {
  folder <- new_folder()
  defer(frame, unlink, folder, recursive = TRUE)
  folder
}

file_stamp <- function(path) c(file.size(path), as.numeric(file.mtime(path)))

read_bytes <- function(path) readBin(path, "raw", file.size(path))

# writeBin() only warns of a full disk.
write_bytes <- function(pieces, path) {
  write_all <- function() {
    connection <- file(path, "wb")
    on.exit(close(connection))
    for (piece in pieces) writeBin(piece, connection)
  }
  failed <- function(cause) refuse("cannot write ", path, ": ", conditionMessage(cause), "; check its folder and disk")
  tryCatch(write_all(), warning = failed)
  path
}

# The file appears whole or not at all.
replace_file <- function(path, write, make_folder = FALSE) {
  if (make_folder) dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
  if (!dir.exists(dirname(path))) refuse("the folder ", dirname(path), " does not exist; create it first")
  partial <- tempfile(basename(path), dirname(path), ".partial")
  on.exit(unlink(partial))
  if (isFALSE(write(partial)) || !suppressWarnings(file.rename(partial, path))) {
    refuse("cannot write ", path, "; check that it is no folder, and that you may write there")
  }
}

# A file's bytes by its name, and then those of any side files that GDAL keeps beside it.
hold_file <- function(path, name = basename(path)) {
  endings <- c("", ".aux.xml")
  endings <- endings[file.exists(paste0(path, endings))]
  structure(lapply(paste0(path, endings), read_bytes), names = paste0(name, endings), class = "fieldwalk_file")
}

is_held_file <- function(value) inherits(value, "fieldwalk_file")

place_file <- function(held, folder) {
  for (name in names(held)) write_bytes(held[name], file.path(folder, name))
  file.path(folder, names(held)[[1]])
}

# For messages: the argument that each held file came from, by its path in a `folder`.
held_names <- function(arguments, folder) {
  held <- Filter(is_held_file, c(arguments, arguments[["covariate"]]))
  paths <- file.path(folder, vapply(held, function(file) names(file)[[1]], ""))
  stats::setNames(paste0("the layer `", names(held), "`", recycle0 = TRUE), paths)
}

write_raster <- function(raster, path) {
  is_classes <- any(terra::is.factor(raster))
  terra::writeRaster(raster, path, datatype = if (is_classes) "INT4S" else "FLT8S", progress = 0L)
}

is_layer <- function(value) is.data.frame(value) || inherits(value, c("sfc", "SpatVector", "SpatRaster"))

# A table, polygons or a raster as a file. It is named by its content, so two fits can share a folder.
hold_layer <- function(layer, argument) {
  is_raster <- inherits(layer, "SpatRaster")
  ending <- if (is_raster) ".tif" else ".parquet"
  path <- file.path(local_folder(), paste0("layer", ending))
  if (is_raster) {
    write_raster(layer, path)
  } else {
    places <- as_places(layer, argument)
    write_parquet(Filter(is_plain_column, places$frame), path, places)
  }
  sums <- tools::md5sum(list.files(dirname(path), full.names = TRUE))
  held <- hold_file(path, paste0("fieldwalk-", paste(substr(sums, 1L, 12L), collapse = ""), ending))
  structure(held, has_outlines = !is_raster && has_outlines(places))
}
