# Named arguments as the command's flags.

joined <- function(values) paste(exact_text(values), collapse = ",")

keyed_flags <- c("prior", "fix", "covariate", "select", "levels")

# A date or a term may hold a comma, so each gets a flag of its own.
repeated_flags <- c("at-time", "term", "na")

flag_values <- function(name, values) {
  if (inherits(values, "POSIXt")) values <- format(as.POSIXct(values), "%Y-%m-%d %H:%M:%OS6", tz = "UTC")
  if (name %in% repeated_flags) {
    exact_text(values)
  } else if (name %in% c("grid", "lattice") && is.numeric(values)) {
    paste(exact_text(values), collapse = "x")
  } else {
    joined(values)
  }
}

check_named <- function(arguments) {
  if (length(arguments) > 0L && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    refuse("further arguments must be named, as in chains = 2")
  }
}

# Further arguments, each under one spelling. NULL stands for the default.
named_arguments <- function(...) {
  arguments <- list(...)
  check_named(arguments)
  names(arguments) <- chartr("-", "_", names(arguments) %||% character())
  for (name in names(arguments)[duplicated(names(arguments))]) {
    refuse(backquoted(name), " is given twice; give it once, with a vector or a list for several values")
  }
  refuse_arguments(arguments, list(json = "the result is an R object", help = "see help(package = \"fieldwalk\")"))
  Filter(Negate(is.null), arguments)
}

# The command never sees a switch that is off, so a misspelt one is caught here.
switch_flag <- function(name, value, operation) {
  argument <- backquoted(chartr("-", "_", name))
  if (length(value) != 1L || is.na(value)) refuse(argument, " cannot be NA or several truth values; give one value")
  if (!value && !isTRUE(flags_of(operation)[name])) refuse(argument, " is no switch; check its name, or leave it out")
  if (value) paste0("--", name)
}

# TRUE is a bare flag, and prior, fix and their like take named lists. Held files are put in a `folder`.
as_flags <- function(arguments, operation, folder = NULL) {
  check_named(arguments)
  placed <- function(value) if (is_held_file(value)) place_file(value, folder) else value
  flag <- function(name, value) {
    value <- placed(value)
    if (is.null(value)) {
      return(NULL)
    }
    if (!is.atomic(value) && !is.list(value)) {
      refuse(backquoted(chartr("-", "_", name)), " cannot be a ", class(value)[[1]], "; give numbers or text")
    }
    if (is.logical(value)) {
      return(switch_flag(name, value, operation))
    }
    if (!name %in% keyed_flags) {
      return(paste0("--", name, "=", flag_values(name, value)))
    }
    keys <- if (is.null(names(value))) "" else ifelse(nzchar(names(value)), paste0(names(value), "="), "")
    paste0("--", name, "=", keys, vapply(lapply(value, placed), joined, character(1)), recycle0 = TRUE)
  }
  unlist(Map(flag, chartr("_", "-", names(arguments)), arguments), use.names = FALSE)
}
