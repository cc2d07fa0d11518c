newest_format <- 2L

run_path <- function(run) {
  path <- if (inherits(run, "fieldwalk_fit")) run$path else run
  if (!is.character(path) || length(path) != 1L) {
    stop("give the path of a run file, or the result of fit()", call. = FALSE)
  }
  if (!file.exists(path)) {
    stop(path, " does not exist; if its run was killed, finish it with `fieldwalk resume`", call. = FALSE)
  }
  path.expand(path)
}

# One variable as a draws-by-chains-by-elements array. NetCDF's last dimension comes first in R.
read_variable <- function(file, variable) {
  axes <- vapply(variable$dim, function(axis) basename(axis$name), character(1))
  own <- rev(which(!axes %in% c("chain", "draw")))
  sizes <- vapply(variable$dim, function(axis) axis$len, numeric(1))
  if (any(sizes == 0)) {
    stop(file$filename, " has no draws yet; carry on with `fieldwalk resume`", call. = FALSE)
  }
  values <- array(ncdf4::ncvar_get(file, variable, raw_datavals = TRUE), sizes)
  values <- aperm(values, c(match(c("draw", "chain"), axes), rev(own)))
  name <- basename(variable$name)
  if (length(own) > 0L) {
    labels <- lapply(variable$dim[rev(own)], function(axis) format(axis$vals, trim = TRUE, justify = "none"))
    cells <- rev(expand.grid(labels, stringsAsFactors = FALSE))
    name <- paste0(name, "[", do.call(paste, c(unname(cells), sep = ", ")), "]")
    Encoding(name) <- "UTF-8"
  }
  array(values, c(dim(values)[1:2], length(name)), list(NULL, NULL, name))
}

read_group <- function(run, group) {
  path <- run_path(run)
  file <- ncdf4::nc_open(path)
  on.exit(ncdf4::nc_close(file))
  version <- ncdf4::ncatt_get(file, 0, "fieldwalk_format")
  if (version$hasatt && version$value > newest_format) {
    stop(path, " has format version ", version$value, "; upgrade the fieldwalk package", call. = FALSE)
  }
  variables <- file$var[dirname(names(file$var)) == group]
  if (length(variables) == 0L) {
    advice <- if (group == "log_likelihood") "; fit with --log-likelihood, or log_likelihood = TRUE"
    stop(path, " has no group `", group, "`", advice, call. = FALSE)
  }
  parts <- lapply(variables, read_variable, file = file)
  elements <- unlist(lapply(parts, function(part) dimnames(part)[[3]]), use.names = FALSE)
  array(unlist(parts, use.names = FALSE), c(dim(parts[[1]])[1:2], length(elements)), list(NULL, NULL, elements))
}

read_fieldwalk <- function(run, group = "posterior") {
  posterior::as_draws_array(read_group(run, group))
}

read_log_lik <- function(run) {
  unname(read_group(run, "log_likelihood"))
}
