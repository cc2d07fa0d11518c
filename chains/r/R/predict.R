# Predictions, as the kind of object that the places were given in.

# It numbers the rows of `newdata`, where the command may leave some out or repeat them.
row_column <- "fieldwalk_row"

with_type <- function(arguments, type) {
  if (is.null(type)) {
    return(arguments)
  }
  if (!is_string(type) || !type %in% c("response", "link") || !is.null(arguments[["target"]])) {
    refuse("`type` must be \"response\" or \"link\", and cannot go with `target`")
  }
  c(arguments, target = if (type == "link") "field" else "mean")
}

is_aggregate <- function(arguments) isTRUE(arguments[["total"]]) || any(c("by", "over") %in% names(arguments))

has_grid <- function(arguments) any(c("grid", "cell_size") %in% names(arguments))

# Runs `predict`, and gives the path of what it wrote.
call_predict <- function(fit, request, arguments, quiet, folder, ending = ".csv") {
  names <- character()
  if (!is.null(request)) {
    arguments$at <- write_request(request, folder)
    names[arguments[["at"]]] <- "`newdata`"
  }
  if (is.null(arguments[["output"]])) {
    arguments$output <- file.path(folder, paste0("predictions", ending))
    names[arguments[["output"]]] <- "the result"
  }
  call_on_run("predict", fit, hold_arguments(arguments), quiet, folder, names)
  arguments[["output"]]
}

# The command's rows start with what it was given, and its figures start at `mean`.
figures_of <- function(frame) frame[seq(max(which(names(frame) == "mean")), ncol(frame))]

# No group or region is missing, so NA is a label that was read as one.
match_labels <- function(text, values) match(replace(text, is.na(text), "NA"), labels_of(values))

# Labels come back as text, and get their own type again.
with_own_types <- function(frame, columns) {
  for (name in intersect(setdiff(names(frame), names(figures_of(frame))), names(columns))) {
    own <- unique(columns[[name]])
    if (is_categorical(own)) frame[[name]] <- own[match_labels(frame[[name]], own)]
  }
  frame
}

read_predictions <- function(path, columns = list(), text = NULL) {
  with_own_types(read_output(path, c(text, names(Filter(is_categorical, columns)))), columns)
}

# With several times, each figure has a layer for each.
raster_layers <- function(figures, times) {
  each <- split(figures, factor(as.character(times), unique(as.character(times))))
  layers <- do.call(cbind, unname(each))
  names(layers) <- paste0(names(figures), "_", rep(names(each), each = ncol(figures)))
  layers[order(rep(seq_along(figures), length(each)))]
}

predict_points <- function(fit, about, request, arguments, quiet) {
  places <- request$places
  kept <- arguments[["keep_columns"]]
  in_frame <- intersect(kept, names(places$frame))
  is_timed <- !is.null(arguments[["at_time"]])
  is_numbered <- is_timed || !is.null(arguments[["mask"]])
  if (is_numbered) request$columns[[row_column]] <- seq_along(request$rows)
  arguments$keep_columns <- c(setdiff(kept, in_frame), if (is_numbered) row_column)
  if (length(arguments[["keep_columns"]]) == 0L) arguments$keep_columns <- NULL
  folder <- local_folder()
  frame <- read_output(call_predict(fit, request, arguments, quiet, folder), about$region)
  sent <- if (is_numbered) as.integer(frame[[row_column]]) else seq_along(request$rows)
  rows <- request$rows[sent]
  figures <- figures_of(frame)
  given <- frame[seq_len(ncol(frame) - ncol(figures))]
  given[[row_column]] <- NULL
  echoed <- setdiff(intersect(names(given), names(request$columns)), if (is_timed) about$time)
  given[echoed] <- lapply(request$columns[echoed], `[`, sent)
  given[in_frame] <- lapply(as.list(places$frame)[in_frame], `[`, rows)
  # Where the result has a geometry, that holds the coordinates.
  if (has_geometry(places)) given <- given[names(given) %in% c(kept, about$time, about$region)]
  if (places$kind == "SpatRaster") {
    figures <- cbind(figures, given[names(given) %in% kept])
    if (is_timed) figures <- raster_layers(figures, given[[about$time]])
    return(as_raster(figures, places, unique(rows)))
  }
  as_given(cbind(given, figures), places, rows)
}

predict_over <- function(fit, request, arguments, quiet) {
  regions <- as_places(arguments[["over"]], "over")
  naming <- arguments[["region_name"]] %||% "name"
  names <- regions$frame[[naming]]
  if (is.null(arguments[["region_name"]]) && (is.null(names) || anyDuplicated(names) || anyNA(names))) {
    names <- seq_len(nrow(regions$frame))
  }
  if (is.null(names) || anyDuplicated(names) || anyNA(names)) {
    refuse("`region_name` must be a column of `over` that tells its rows apart")
  }
  named <- replace(regions, "frame", list(data.frame(name = as.character(names))))
  arguments$over <- hold_layer(named, "over")
  arguments$region_name <- "name"
  folder <- local_folder()
  frame <- read_predictions(call_predict(fit, request, arguments, quiet, folder), request$columns, "region")
  rows <- match_labels(frame$region, names)
  frame$region <- names[rows]
  as_given(frame, regions, rows)
}

is_spatial <- function(fit) !is.null(fit$places) && has_geometry(fit$places)

predict_raster <- function(fit, arguments, quiet) {
  need("terra")
  folder <- local_folder()
  path <- call_predict(fit, NULL, arguments, quiet, folder, ".tif")
  raster <- terra::rast(path)
  # Its file is about to go.
  terra::setValues(terra::rast(raster), terra::values(raster))
}

# Each region of an areal model, with its outline if the fit was given any as an object.
predict_regions <- function(fit, about, arguments, quiet) {
  folder <- local_folder()
  if (!is_spatial(fit) && !isTRUE(attr(fit$flags[["regions"]], "has_outlines"))) {
    path <- call_predict(fit, NULL, arguments, quiet, folder)
    return(read_output(path, if (!about$is_region_row) about$region))
  }
  need("sf")
  path <- call_predict(fit, NULL, arguments, quiet, folder, ".gpkg")
  regions <- sf::st_read(path, quiet = TRUE, optional = TRUE)
  if (fit$places$kind == "SpatVector") terra::vect(regions) else regions
}

# NULL if the command is to choose the places, or reads them from the user's own file.
request_of <- function(fit, about, newdata, coords, offset, arguments) {
  if (is_string(newdata)) {
    if (!is.null(c(coords, offset))) refuse("`coords` and `offset` cannot go with a file; read the file first")
    return(NULL)
  }
  if (!is.null(newdata) || !is.null(coords)) {
    return(new_request(fit, about, newdata, coords, offset))
  }
  if (!is.null(offset)) refuse("`offset` goes with `newdata`; give that too")
  if (!has_grid(arguments) && is.null(arguments[["over"]])) default_request(fit, about, arguments)
}

default_request <- function(fit, about, arguments) {
  # All of a raster is predicted, which fills its gaps.
  if (own_places(fit)$kind == "SpatRaster") {
    return(new_request(fit, about, fit$places))
  }
  request <- own_request(fit, about)
  if (!is.null(arguments[["at_time"]])) request$columns[about$time] <- NULL
  request
}

# As lm() does under na.exclude, gives the rows that were dropped a place.
padded_rows <- function(fit, about) if (isTRUE(fit$is_padded)) fit$selected else about$rows

pad_predictions <- function(predictions, fit, about) {
  rows <- padded_rows(fit, about)
  if (length(rows) == length(about$rows) || nrow(predictions) != length(about$rows)) {
    return(predictions)
  }
  as_given(as_places(predictions, "")$frame[match(rows, about$rows), ], fit$places, rows)
}

# Gives the kind of result that suits what is asked for. With no `request`, the places are among the arguments.
predict_request <- function(fit, about, request, arguments, quiet) {
  folder <- local_folder()
  if (is_layer(arguments[["over"]])) {
    predict_over(fit, request, arguments, quiet)
  } else if (is_aggregate(arguments)) {
    read_predictions(call_predict(fit, request, arguments, quiet, folder), request$columns)
  } else if (!is.null(request)) {
    predict_points(fit, about, request, arguments, quiet)
  } else if (has_grid(arguments) && is_spatial(fit) && is.null(arguments[["keep_columns"]])) {
    predict_raster(fit, arguments, quiet)
  } else {
    read_output(call_predict(fit, NULL, arguments, quiet, folder), about$region)
  }
}

prediction_arguments <- function(newdata, type, ...) {
  arguments <- with_type(named_arguments(...), type)
  refuse_arguments(arguments, list(at = "give `newdata`", se.fit = "the result has the column `sd`"))
  if (is_string(newdata)) arguments$at <- path.expand(newdata)
  arguments
}

# A run file with no data can only give its regions.
is_of_regions <- function(fit, about, each_region, is_own) {
  check_switch(each_region, "each_region")
  if (each_region && !is_own) refuse("`each_region` takes no new data; leave one out")
  if (each_region && is.null(about$region)) refuse("`each_region` needs an areal model; for polygons, give `over`")
  each_region || is_own && is.null(fit$places) && !is.null(about$region)
}

predict.fieldwalk <- function(object, newdata = NULL, ..., type = NULL, coords = NULL, offset = NULL,
                              each_region = FALSE, quiet = FALSE) {
  arguments <- prediction_arguments(newdata, type, ...)
  about <- about_run(object)
  is_own <- all(vapply(list(newdata, coords, offset), is.null, logical(1)))
  of_regions <- is_of_regions(object, about, each_region, is_own)
  request <- if (!of_regions) request_of(object, about, newdata, coords, offset, arguments)
  is_to_file <- !is.null(arguments[["output"]])
  request <- with_named_columns(request, unlist(arguments[c("by", "cell_area", if (is_to_file) "keep_columns")]))
  if (is_to_file) {
    folder <- local_folder()
    return(invisible(call_predict(object, request, arguments, quiet, folder)))
  }
  if (of_regions) {
    return(predict_regions(object, about, arguments, quiet))
  }
  predictions <- predict_request(object, about, request, arguments, quiet)
  is_by_row <- identical(request$rows, about$rows) && !is_aggregate(arguments)
  if (is_own && is_by_row) pad_predictions(predictions, object, about) else predictions
}
