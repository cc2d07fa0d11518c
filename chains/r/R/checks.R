# Refusals that several functions share.

refuse <- function(...) stop(..., call. = FALSE)

need <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    refuse("this needs the package ", package, "; install it")
  }
}

`%||%` <- function(first, second) if (is.null(first)) second else first

backquoted <- function(names) paste0("`", names, "`", collapse = ", ")

is_string <- function(value) is.character(value) && length(value) == 1L && !is.na(value)

# A method must take `...`, and would otherwise ignore a misspelt argument.
refuse_dots <- function(method, ...) {
  if (...length() == 0L) {
    return(invisible())
  }
  name <- c(...names(), "")[[1]]
  what <- if (nzchar(name) && !is.na(name)) paste("has no argument", backquoted(name)) else "has too many arguments"
  refuse(method, "() ", what, " for a fieldwalk fit; leave it out")
}

# For arguments that a function sets itself.
refuse_arguments <- function(arguments, remedies) {
  for (name in intersect(names(remedies), names(arguments))) {
    refuse("there is no argument ", backquoted(name), "; ", remedies[[name]])
  }
}

check_switch <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(backquoted(name), " must be TRUE or FALSE")
}

check_level <- function(level, name) {
  if (!is.numeric(level) || length(level) != 1L || !isTRUE(level > 0 && level < 1)) {
    refuse(backquoted(name), " must be a probability between 0 and 1, such as 0.95")
  }
}

check_count <- function(count, name) {
  if (!is.numeric(count) || length(count) != 1L || !isTRUE(count >= 1 && count == round(count))) {
    refuse(backquoted(name), " must be a whole number, 1 or more")
  }
}
