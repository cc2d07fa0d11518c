# The table that the command reads for new places, or for those of the fit.

# A fit from fieldwalk() knows how its columns were made. Any other run takes them as they are.
has_recipe <- function(fit) !is.null(fit[["table"]])

own_places <- function(fit) {
  fit$places %||% refuse("a run file does not hold its covariates; give `newdata`, or give load_fieldwalk() the `data`")
}

plain_columns <- function(places, names = base::names(places$frame)) {
  names <- intersect(names[nzchar(names) & !is.na(names)], base::names(places$frame))
  Filter(is_plain_column, lapply(as.list(places$frame)[names], plain_values))
}

# A request is the `places` to answer for, their `rows` that are sent, those rows' `columns`, and any `geometry`.
own_request <- function(fit, about, rows = about$rows) {
  places <- own_places(fit)
  columns <- lapply(fit[["table"]] %||% plain_columns(places), `[`, rows)
  if (about$is_region_row) columns[[about$region]] <- rows
  columns <- with_stacked_columns(columns, fit, function(other) {
    if (!identical(other$places$frame, places$frame)) refuse("the fits do not hold the same data; give `newdata`")
    own_request(other, about_run(other), rows)$columns
  })
  is_placed <- fit$uses_geometry %||% !all(about$coords %in% names(columns))
  list(places = places, rows = rows, columns = columns, geometry = if (is_placed) places_at(places, rows))
}

# `coords` or `offset` as the values themselves.
given_columns <- function(value, names, argument, places) {
  columns <- if (is.null(dim(value))) list(value) else as.list(as.data.frame(value))
  is_sound <- vapply(columns, function(values) is.numeric(values) && length(values) == nrow(places$frame), logical(1))
  if (length(columns) != length(names) || !all(is_sound)) {
    refuse(backquoted(argument), " must be numbers, in ", length(names), " columns of ", nrow(places$frame), " rows")
  }
  stats::setNames(columns, names)
}

recipe_columns <- function(fit, about, places) {
  looked_up <- vapply(about$covariates, `[[`, "", "name")
  as_they_are <- c(setdiff(looked_up, names(fit$places$frame)), about$region, if (!has_geometry(places)) about$coords)
  columns <- make_columns(fit$steps, places, fit$places)
  given <- plain_columns(places, setdiff(as_they_are, names(columns)))
  classes <- covariate_classes(fit$flags)
  for (name in intersect(names(classes), names(Filter(is_categorical, given)))) {
    labels <- labels_of(given[[name]])
    codes <- classes[[name]][match(labels, names(classes[[name]]))]
    given[[name]] <- unname(ifelse(is.na(codes), labels, codes))
  }
  c(columns, given)
}

# Whether the places' geometry is to give the coordinates. It cannot stand in for ones that R works out.
is_placed_by_geometry <- function(fit, places, lacking) {
  is_worked_out <- vapply(fit$steps[lacking], function(step) is.call(step$expression), logical(1))
  if (length(lacking) > 0L && (!has_geometry(places) || any(is_worked_out))) {
    refuse("`newdata` lacks the coordinates ", backquoted(lacking), "; add their columns, or give `coords`")
  }
  has_geometry(places) && (length(lacking) > 0L || !has_recipe(fit))
}

# Regions with no names go by their rows in the fit, which new data need not share. So they are told by their outlines.
region_numbers <- function(fit, about, places) {
  outlines <- function(places) if (has_outlines(places)) unclass(sf::st_as_binary(places$geometry, hex = TRUE))
  numbers <- match(outlines(places), outlines(fit$places))
  if (length(numbers) == 0L || anyNA(numbers)) {
    refuse("`newdata` must have the fit's own polygons, or a column `", about$region, "` with their rows in its data")
  }
  numbers
}

new_request <- function(fit, about, newdata, coords = NULL, offset = NULL) {
  places <- if (is.null(newdata)) new_places(empty_frame(NROW(coords)), "data.frame") else as_places(newdata, "newdata")
  columns <- if (has_recipe(fit)) {
    recipe_columns(fit, about, places)
  } else {
    c(plain_columns(places), make_columns(fit$steps, places, NULL))
  }
  if (about$is_region_row && is.null(columns[[about$region]])) {
    columns[[about$region]] <- region_numbers(fit, about, places)
  }
  if (!is.null(coords)) columns[about$coords] <- given_columns(coords, about$coords, "coords", places)
  if (!is.null(offset)) {
    name <- fit$offset %||% refuse("the fit was not given `offset` as a vector; put the offset's column in `newdata`")
    columns[name] <- given_columns(offset, name, "offset", places)
  }
  columns <- with_stacked_columns(columns, fit, function(other) {
    new_request(other, about_run(other), newdata, coords, offset)$columns
  })
  is_placed <- is.null(coords) && is_placed_by_geometry(fit, places, setdiff(about$coords, names(columns)))
  list(places = places, rows = seq_len(nrow(places$frame)), columns = columns, geometry = if (is_placed) places)
}

# Adds the columns that arguments such as `by` name.
with_named_columns <- function(request, names) {
  if (is.null(request)) {
    return(NULL)
  }
  named <- plain_columns(request$places, setdiff(names, base::names(request$columns)))
  request$columns <- c(request$columns, lapply(named, `[`, request$rows))
  request
}

write_request <- function(request, folder) {
  if (length(request$columns) == 0L && is.null(request$geometry)) {
    refuse("`newdata` has none of the model's columns; check their names")
  }
  write_parquet(request$columns, file.path(folder, "newdata.parquet"), request$geometry)
}
