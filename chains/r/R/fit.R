# fit(), the first interface. Its factors have sorted levels, and its messages name flags.

# Runs the command, and passes on what it says as R's messages, warnings and errors.
run_command <- function(arguments, quiet) {
  log <- tempfile()
  on.exit(unlink(log))
  status <- system2(binary(), shQuote(arguments), stdout = FALSE, stderr = log)
  lines <- readLines(log, warn = FALSE, encoding = "UTF-8")
  if (!status %in% c(0L, 3L)) {
    first <- c(grep("^error: ", lines), 1L)[[1]]
    stop(sub("^error: ", "", paste(lines[seq_along(lines) >= first], collapse = "\n")), call. = FALSE)
  }
  warned <- startsWith(lines, "warning: ")
  if (!quiet && !all(warned)) message(paste(lines[!warned], collapse = "\n"))
  for (line in lines[warned]) warning(sub("^warning: ", "", line), call. = FALSE)
}

# An R factor or a character column stays a factor even if its levels look like numbers.
keep_factors <- function(term, data) {
  if (is.name(term)) {
    column <- data[[as.character(term)]]
    is_coded <- if (is.factor(column)) {
      any(!is.na(as_number(levels(column))))
    } else {
      is.character(column) && all(is.na(column) | !is.na(as_number(column)))
    }
    return(if (is_coded) call("factor", term) else term)
  }
  if (is.call(term) && as.character(term[[1]])[[1]] %in% c("+", "-", "*", ":", "/", "^", "(")) {
    term[-1] <- lapply(as.list(term)[-1], keep_factors, data = data)
  }
  term
}

# The coordinates' names. Those that a formula works out, such as I(x / 1000), become steps of the `recipe`.
coordinate_names <- function(coords, recipe) {
  if (!inherits(coords, "formula")) {
    return(coords)
  }
  name <- function(part) {
    if (is.name(part)) as.character(part) else add_argument(list(parts = list(part), env = environment(coords)), recipe)
  }
  unique(unlist(lapply(lapply(arguments_of(coords), formula_parts), vapply, name, "")))
}

# The data with the columns that `steps` work out.
with_columns <- function(data, steps) {
  data <- as.data.frame(data)
  made <- make_columns(steps, new_places(data, "data.frame"), NULL)
  data[names(made)] <- made
  data
}

fit <- function(formula, data, coords = NULL, ..., subset = NULL, output = tempfile(fileext = ".nc"), quiet = FALSE) {
  formula <- stats::as.formula(formula)
  if ("." %in% all.vars(formula)) formula <- stats::formula(stats::terms(formula, data = data))
  sent <- formula
  sent[[length(sent)]] <- keep_factors(sent[[length(sent)]], data)
  recipe <- new_recipe(new_places(as.data.frame(data), "data.frame"))
  coords <- coordinate_names(coords, recipe)
  rows <- selected_rows(value_of(substitute(subset), recipe, parent.frame()), recipe$frame)
  frame <- recipe$frame
  frame[names(recipe$values)] <- recipe$values
  if (!identical(rows, seq_len(nrow(frame)))) frame <- frame[rows, , drop = FALSE]

  flags <- list(formula = paste(deparse(sent, width.cutoff = 500L), collapse = " "), coords = coords, ...)
  names(flags) <- gsub("-", "_", names(flags), fixed = TRUE)
  flags$family <- family_text(flags[["family"]])
  presence <- flags[["presence_formula"]]
  if (inherits(presence, "formula")) flags$presence_formula <- one_line(presence)
  named <- unlist(flags[c("time", "weights", "error_sd", "region", "censored", "area")], use.names = FALSE)
  if (is.character(flags[["area"]])) named <- c(named, unlist(strsplit(flags[["area"]], ",", fixed = TRUE)))
  presence_columns <- if (!is.null(presence)) all.vars(str2lang(flags[["presence_formula"]]))
  columns <- c(all.vars(sent), coords, named, presence_columns)

  table <- write_table(frame, columns)
  on.exit(unlink(table))
  run_command(c("fit", table, as_flags(c(flags, output = path.expand(output)), "fit")), quiet)
  kept <- list(
    call = match.call(),
    formula = formula,
    data = recipe$frame,
    places = new_places(frame, "data.frame"),
    selected = seq_along(rows),
    steps = recipe$steps,
    # A temporary file ends with the R session.
    bytes = if (missing(output)) read_bytes(output)
  )
  structure(c(list(path = normalizePath(output), columns = columns), kept), class = "fieldwalk_fit")
}

predict.fieldwalk_fit <- function(object, newdata, ..., quiet = FALSE) {
  if (missing(newdata)) {
    return(predict.fieldwalk(object, ..., quiet = quiet))
  }
  flags <- list(...)
  further <- flags[gsub("-", "_", names(flags), fixed = TRUE) %in% c("by", "cell_area", "keep_columns")]
  columns <- c(object$columns, unlist(further, use.names = FALSE))
  files <- c(write_table(with_columns(newdata, object$steps), columns), tempfile(fileext = ".csv"))
  on.exit(unlink(files))
  flags <- as_flags(list(at = files[[1]], output = files[[2]], ...), "predict")
  path <- local_run_file(object)
  run_command(c("predict", path, flags), quiet)
  utils::read.csv(files[[2]], check.names = FALSE, encoding = "UTF-8")
}

summary.fieldwalk_fit <- function(object, ...) {
  posterior::summarise_draws(read_fieldwalk(object), ...)
}

print.fieldwalk_fit <- function(x, ...) {
  cat("A fieldwalk run in", if (file.exists(x$path) || is.null(x$bytes)) x$path else "memory", "\n")
  print(summary(x), ...)
  print_cautions(about_run(x)$cautions)
  invisible(x)
}
