# Factors, coded as lm() codes them.

# The command refuses a factor with more, and says what to write.
most_levels <- 1000L

has_usual_contrasts <- function() identical(unname(getOption("contrasts")[1]), "contr.treatment")

has_own_contrasts <- function(values) {
  is_categorical(values) && (is.ordered(values) || !is.null(attr(values, "contrasts")) || !has_usual_contrasts())
}

# In R's order, which for text is the locale's.
levels_of <- function(values) labels_of(sort(values[!duplicated(unclass(values))]))

used_levels <- function(columns, used) {
  columns <- Filter(function(values) is.factor(values) || is.character(values), columns)
  lapply(columns, function(values) levels_of(values[used]))
}

# The value of `--levels` for each column.
level_flags <- function(levels) {
  for (name in names(Filter(function(own) "" %in% own, levels))) {
    refuse(backquoted(name), " has an empty string as a level; give that level a name, or make it NA")
  }
  levels <- levels[lengths(levels) %in% seq_len(most_levels)]
  lapply(levels, function(own) as.character(jsonlite::toJSON(unname(own))))
}

# One column of a factor's contrasts, for new data.
contrast_values <- function(values, codes, label) {
  labels <- labels_of(values)
  for (level in setdiff(labels, c(names(codes), NA))) {
    known <- toString(names(codes))
    refuse(backquoted(label), " has the level \"", level, "\", which the fit never saw; use one of: ", known)
  }
  unname(codes[match(labels, names(codes))])
}

contrast_matrix <- function(values, label) {
  if (!is.factor(values)) values <- factor(values)
  if (nlevels(droplevels(values)) < nlevels(values)) {
    if (!is.null(attr(values, "contrasts"))) {
      warning("contrasts dropped from factor ", label, " due to missing levels", call. = FALSE)
    }
    values <- droplevels(values)
  }
  if (nlevels(values) < 2L) refuse(backquoted(label), " has only one level; remove it from the formula")
  stats::contrasts(values)
}

# A column for each contrast, from the levels in the rows that are `used`.
contrast_columns <- function(variable, recipe, used) {
  name <- as.character(variable)
  label <- recipe$labels[[one_line(variable)]]
  values <- recipe$values[[name]]
  contrasts <- contrast_matrix(values[used], label)
  levels <- levels_of(values[used])
  suffixes <- colnames(contrasts) %||% seq_len(ncol(contrasts))
  column <- function(index) {
    codes <- stats::setNames(as.double(contrasts[, index]), levels)
    step <- recipe$steps[[name]]
    step$expression <- as.call(list(contrast_values, step$expression, codes, label))
    coded <- unname(codes[match(labels_of(values), levels)])
    sent <- add_column(recipe, paste0(name, suffixes[[index]]), step, coded)
    labelled(recipe, as.name(sent), paste0(label, suffixes[[index]]))
  }
  sum_of(lapply(seq_along(suffixes), column))
}

# Whether lm() codes a factor by its contrasts, or else by a column for every level. The two cannot be mixed here.
uses_contrasts <- function(variable, layout, label) {
  marks <- attr(layout, "factors")
  uses <- if (one_line(variable) %in% rownames(marks)) marks[one_line(variable), ] else 0L
  has_intercept <- attr(layout, "intercept") == 1L
  # A term marked 2 has every level, and so has the first one if there is no intercept.
  if (!has_intercept && uses[[1]] > 0L && attr(layout, "order")[[1]] == 1L) uses[[1]] <- 2L
  if (any(uses == 1L) && (any(uses == 2L) || !has_intercept)) {
    refuse(
      backquoted(label), " is ordered or has its own contrasts, which need an intercept and each interaction's ",
      "main effects; add those, or make it a plain factor with treatment contrasts"
    )
  }
  any(uses == 1L)
}

# The command knows treatment coding, and a column for every level. Other contrasts go to it as columns of numbers.
apply_contrasts <- function(terms, recipe, used) {
  is_coded <- function(variable) is.name(variable) && has_own_contrasts(sent_values(variable, recipe))
  if (!any(vapply(lapply(fixed_columns(terms), as.name), is_coded, logical(1)))) {
    return(terms)
  }
  layout <- stats::terms(stats::as.formula(call("~", terms)))
  code <- function(variable) {
    is_contrasted <- is_coded(variable) && uses_contrasts(variable, layout, recipe$labels[[one_line(variable)]])
    if (is_contrasted) contrast_columns(variable, recipe, used) else variable
  }
  map_variables(terms, code)
}
