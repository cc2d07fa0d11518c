binary <- function() {
  named <- getOption("fieldwalk.binary", Sys.getenv("FIELDWALK", "fieldwalk"))
  found <- Sys.which(named)
  if (!nzchar(found)) {
    stop("cannot find the command `", named, "`; put it on the PATH, or set options(fieldwalk.binary =)", call. = FALSE)
  }
  found
}

joined <- function(values) paste(exact_text(values), collapse = ",")

# A date may hold a comma, so each time gets a flag of its own.
flag_values <- function(name, values) if (name == "--at-time") exact_text(values) else joined(values)

# Named arguments as flags: TRUE is a bare flag, and prior, fix and covariate take named lists.
as_flags <- function(arguments) {
  if (length(arguments) > 0L && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    stop("further arguments must be named, as in chains = 2", call. = FALSE)
  }
  flag <- function(name, value) {
    name <- paste0("--", gsub("_", "-", name, fixed = TRUE))
    if (is.null(value) || is.logical(value)) {
      return(if (isTRUE(value)) name)
    }
    if (!name %in% c("--prior", "--fix", "--covariate")) {
      return(paste0(name, "=", flag_values(name, value)))
    }
    keys <- if (is.null(names(value))) "" else ifelse(nzchar(names(value)), paste0(names(value), "="), "")
    paste0(name, "=", keys, vapply(value, joined, character(1)))
  }
  unlist(Map(flag, names(arguments), arguments), use.names = FALSE)
}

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

fit <- function(formula, data, coords = NULL, ..., output = tempfile(fileext = ".nc"), quiet = FALSE) {
  formula <- stats::as.formula(formula)
  if ("." %in% all.vars(formula)) formula <- stats::formula(stats::terms(formula, data = data))
  formula[[length(formula)]] <- keep_factors(formula[[length(formula)]], data)
  if (inherits(coords, "formula")) coords <- all.vars(coords)
  flags <- list(formula = paste(deparse(formula, width.cutoff = 500L), collapse = " "), coords = coords, ...)
  names(flags) <- gsub("-", "_", names(flags), fixed = TRUE)
  columns <- c(all.vars(formula), coords, unlist(flags[c("time", "weights", "error_sd", "region")], use.names = FALSE))
  table <- write_table(data, columns)
  on.exit(unlink(table))
  run_command(c("fit", table, as_flags(c(flags, output = path.expand(output)))), quiet)
  structure(list(path = normalizePath(output), columns = columns), class = "fieldwalk_fit")
}

predict.fieldwalk_fit <- function(object, newdata, ..., quiet = FALSE) {
  flags <- list(...)
  further <- flags[gsub("-", "_", names(flags), fixed = TRUE) %in% c("by", "cell_area", "keep_columns")]
  columns <- c(object$columns, unlist(further, use.names = FALSE))
  files <- c(write_table(newdata, columns), tempfile(fileext = ".csv"))
  on.exit(unlink(files))
  run_command(c("predict", run_path(object), as_flags(list(at = files[[1]], output = files[[2]], ...))), quiet)
  utils::read.csv(files[[2]], check.names = FALSE, encoding = "UTF-8")
}

summary.fieldwalk_fit <- function(object, ...) {
  posterior::summarise_draws(read_fieldwalk(object), ...)
}

print.fieldwalk_fit <- function(x, ...) {
  cat("A fieldwalk run in", x$path, "\n")
  print(summary(x), ...)
  invisible(x)
}
