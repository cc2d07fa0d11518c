# A fit holds the bytes of its run file, and of any covariates' files. They go to disk only while they are needed.

is_fit <- function(run) inherits(run, "fieldwalk_fit")

# A file that the fit has no copy of, or that has not changed since it was copied, can be used where it is.
has_own_file <- function(fit) {
  is_there <- !is.null(fit$path) && file.exists(fit$path)
  is_there && (is.null(fit$stamp) || identical(file_stamp(fit$path), fit$stamp))
}

# The path of a run's file, which lasts until the calling function ends.
local_run_file <- function(run, frame = parent.frame()) {
  if (is_fit(run) && !is.null(run$bytes) && (!has_own_file(run) || length(run$companions) > 0L)) {
    return(unpack_run(run, file.path(local_folder(frame), "run.nc")))
  }
  path <- if (is_fit(run)) run$path else run
  if (!is_string(path)) refuse("give the path of a run file, or the result of fit() or fieldwalk()")
  if (!file.exists(path)) refuse(path, " does not exist; if its run was killed, finish it with `fieldwalk resume`")
  path.expand(path)
}

# The command looks for a covariate's file beside the run, once it is no longer where it was.
place_companions <- function(fit, path) for (held in fit$companions) place_file(held, dirname(path))

unpack_run <- function(fit, path) {
  place_companions(fit, path)
  write_bytes(list(bytes_of(fit)), path)
}

bytes_of <- function(fit) fit$bytes %||% read_bytes(local_run_file(fit$path))

# The `model` with the run at a `path`, which it remembers if the file `is_kept`.
new_fit <- function(model, path, is_kept) {
  model$bytes <- read_bytes(path)
  model$path <- if (is_kept) normalizePath(path)
  model$stamp <- if (is_kept) file_stamp(path)
  structure(model, class = c("fieldwalk", "fieldwalk_fit"))
}

# The strings under a key of a stored config.
config_strings <- function(config, key) {
  string <- "(?s:'''.*?'''|\"\"\"(?:\\\\.|[^\\\\])*?\"\"\")|'[^']*'|\"(?:\\\\.|[^\"\\\\])*\""
  entry <- matches_of(paste0("(?m)^", key, " = (?:\\[(?:", string, "|[,\\s])*\\]|", string, ")"), config)
  unquoted <- function(quoted) {
    text <- sub("(?s)^('''|\"\"\"|'|\")\n?(.*)\\1$", "\\2", quoted, perl = TRUE)
    if (startsWith(quoted, "'")) {
      return(text)
    }
    escaped <- gsub("\n", "\\n", gsub("\\\\.(*SKIP)(*FAIL)|\"", "\\\\\"", text, perl = TRUE), fixed = TRUE)
    jsonlite::parse_json(paste0("\"", escaped, "\""))
  }
  if (length(entry) > 0L) vapply(matches_of(string, entry[[1]]), unquoted, "", USE.NAMES = FALSE)
}

# What a run file says of itself.
about_run <- function(run) {
  file <- local_open_run(run)
  config <- attribute_of(file, "config")
  if (is.null(config)) refuse(file$filename, " holds no fieldwalk model; read its draws with read_fieldwalk()")
  keys <- c("formula", "coords", "time", "family", "model", "cov")
  about <- sapply(keys, config_strings, config = config, simplify = FALSE)
  encoding <- jsonlite::parse_json(attribute_of(file, "encoding") %||% "{}")
  cautions <- jsonlite::parse_json(attribute_of(file, "cautions") %||% "[]")
  region_column <- file$var[["constant_data/region_is_row"]]
  c(about, list(
    method = attribute_of(file, "method"),
    priors = attribute_of(file, "priors"),
    variables = c(names(encoding$terms), names(encoding$presence_terms)),
    covariates = encoding$frame$covariates,
    cautions = data.frame(
      text = vapply(cautions, `[[`, "", "text"),
      grave = vapply(cautions, `[[`, logical(1), "grave")
    ),
    rows = as.integer(read_constant(file, "constant_data/row")),
    region = as_utf8(region_column$dim[[1]]$vals),
    is_region_row = identical(read_constant(file, "constant_data/region_is_row"), 1)
  ))
}

is_estimate <- function(about) !is.null(about$method)

# For each of the command's variables that lm() would call otherwise, that name.
renamings <- function(labels, variables) {
  as_r_writes <- function(variable) tryCatch(one_line(str2lang(variable)), error = function(cause) variable)
  names <- stats::setNames(labels[vapply(variables, as_r_writes, "")], variables)
  names <- names[!is.na(names) & names != variables]
  names[order(-nchar(names(names)))]
}

# The command names a raster's classes by their codes, where lm() would have their labels.
class_names <- function(classes) {
  named <- function(name, codes) stats::setNames(paste0(name, names(codes)), paste0(name, codes))
  unlist(unname(Map(named, names(classes), classes)))
}

# Replaces each of the `changes`' names that starts a variable, and that the pattern `followed` comes after.
renamed <- function(names, changes, followed = "") {
  if (length(changes) == 0L) {
    return(names)
  }
  pattern <- paste0("(?<![[:alnum:]._(])(?:", paste0("\\Q", names(changes), "\\E", collapse = "|"), ")", followed)
  places <- gregexpr(pattern, names, perl = TRUE)
  regmatches(names, places) <- lapply(regmatches(names, places), function(found) changes[found])
  names
}

as_in_lm <- function(names, fit) renamed(renamed(names, fit$renamings), fit$class_names, "(?=[]:])")

# The covariates' files that came along with a run file.
companions_of <- function(path, about) {
  stored <- vapply(about$covariates, `[[`, "", "path")
  beside <- stats::setNames(file.path(dirname(path), basename(stored)), vapply(about$covariates, `[[`, "", "name"))
  lapply(beside[!file.exists(stored) & file.exists(beside)], hold_file)
}

# Other rows would give wrong residuals with no sign of it, so the coordinates are compared where that can be done.
check_same_data <- function(places, path, about) {
  is_same <- max(about$rows) <= nrow(places$frame)
  file <- local_open_run(path)
  is_projected <- grepl("projected_from|meridian", attribute_of(file, "encoding") %||% "")
  first <- about$coords[1]
  given <- if (!is.null(first) && !is_projected) (places$frame[[first]] %||% axes_of(places)[[first]])[about$rows]
  if (is_same && is.numeric(given)) {
    stored <- matrix(read_constant(file, "constant_data/coordinates"), ncol = length(given))
    is_same <- any(apply(stored, 1L, function(axis) isTRUE(all.equal(axis, as.double(given), tolerance = 1e-7))))
  }
  if (!is_same) refuse("`data` is not what ", path, " was fitted to; give the same rows, in the same order")
}

load_fieldwalk <- function(path, data = NULL) {
  if (!is_string(path)) refuse("`path` must be the path of a run file")
  path <- local_run_file(path)
  about <- about_run(path)
  model <- list(companions = companions_of(path, about))
  if (!is.null(data)) {
    model$places <- as_places(data, "data")
    check_same_data(model$places, path, about)
    model$selected <- seq_len(nrow(model$places$frame))
  }
  new_fit(model, path, is_kept = TRUE)
}

check_fit <- function(fit) {
  if (!is_fit(fit)) refuse("`fit` must be the result of fieldwalk() or load_fieldwalk()")
}

check_free <- function(path, force) {
  check_switch(force, "force")
  if (!is_string(path)) refuse("give the path of one file to write")
  if (!force && file.exists(path)) refuse(path, " already exists; give another path, or replace it with `force = TRUE`")
  # The command would take the journal for the newer of the two.
  journal <- paste0(path, ".journal")
  if (dir.exists(journal)) refuse(journal, " holds an unfinished run; finish it with resume_fieldwalk(), or remove it")
}

save_fieldwalk <- function(fit, path, force = FALSE) {
  check_fit(fit)
  check_free(path, force)
  replace_file(path.expand(path), function(partial) unpack_run(fit, partial))
  invisible(path)
}
