newest_format <- 2L

# A run file that is open until the calling function ends.
local_open_run <- function(run, frame = parent.frame()) {
  path <- local_run_file(run, frame)
  failed <- function(cause) refuse(path, " is no run file; give one that fieldwalk wrote")
  utils::capture.output(file <- tryCatch(ncdf4::nc_open(path), error = failed))
  defer(frame, ncdf4::nc_close, file)
  version <- attribute_of(file, "fieldwalk_format")
  if (isTRUE(version > newest_format)) refuse(path, " has format version ", version, "; upgrade the fieldwalk package")
  file
}

as_utf8 <- function(text) if (is.character(text)) `Encoding<-`(text, "UTF-8") else text

attribute_of <- function(file, name) {
  found <- ncdf4::ncatt_get(file, 0, name)
  if (found$hasatt) as_utf8(found$value)
}

# One of the run's constants, such as "observed_data/y", or NULL if it has none of that name.
read_constant <- function(file, name) {
  if (name %in% names(file$var)) as.vector(ncdf4::ncvar_get(file, name, raw_datavals = TRUE))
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
  file <- local_open_run(run)
  variables <- file$var[dirname(names(file$var)) == group]
  if (length(variables) == 0L) {
    advice <- if (group == "log_likelihood") "; fit with --log-likelihood, or log_likelihood = TRUE"
    name <- if (inherits(run, "fieldwalk")) "the fit" else file$filename
    refuse(name, " has no group `", group, "`", advice)
  }
  parts <- lapply(variables, read_variable, file = file)
  elements <- unlist(lapply(parts, function(part) dimnames(part)[[3]]), use.names = FALSE)
  if (inherits(run, "fieldwalk")) elements <- as_in_lm(elements, run)
  array(unlist(parts, use.names = FALSE), c(dim(parts[[1]])[1:2], length(elements)), list(NULL, NULL, elements))
}

read_fieldwalk <- function(run, group = "posterior") {
  posterior::as_draws_array(read_group(run, group))
}

read_log_lik <- function(run) {
  unname(read_group(run, "log_likelihood"))
}
