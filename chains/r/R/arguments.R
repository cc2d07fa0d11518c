# The arguments of a model that are not plain flags.

column_arguments <- c("coords", "time", "weights", "offset", "error_sd", "censored", "region", "area")

# Where an argument's names are looked up after the data: in the caller, unless only the formula knows them.
scope_of <- function(expression, recipe, scopes) {
  knows_all <- function(env) !any(sources_in(expression, recipe, env) %in% c("unknown", "function"))
  Find(knows_all, scopes) %||% scopes[[1]]
}

# Each coordinate in a one-sided formula. Among plain names, `*` and `:` only join them, as they would join terms.
formula_parts <- function(side) {
  name <- function_name(side)
  is_joined <- name %in% c("*", ":") && all(vapply(arguments_of(side), is.name, logical(1)))
  if (name %in% c("+", "(") || is_joined) {
    unlist(lapply(arguments_of(side), formula_parts))
  } else if (name == "-" && length(side) == 3L && identical(side[[3]], 1)) {
    formula_parts(side[[2]])
  } else if (!is.numeric(side)) {
    list(side)
  }
}

# The columns that some text names, or NULL if it is a label for each row.
named_columns <- function(value, recipe) {
  if (!is.character(value) || is.array(value)) {
    return(NULL)
  }
  if (all(value %in% names(recipe$frame))) value else if (length(value) != recipe$rows) unlist(strsplit(value, ","))
}

# An argument as expressions with a value for each row, and their environment. It may be a formula, the names of
# columns, an expression in the data, or the values themselves. One number is given back as it is.
row_expressions <- function(expression, argument, recipe, scopes) {
  env <- scope_of(expression, recipe, scopes)
  value <- if (function_name(expression) == "~") eval(expression, env) else value_of(expression, recipe, env)
  if (is.function(value)) refuse_unknown(one_line(expression), recipe)
  names <- named_columns(value, recipe)
  if (inherits(value, "formula")) {
    if (length(value) != 2L) refuse(backquoted(argument), " must have nothing on its left, as in ~ x + y")
    list(parts = formula_parts(value[[2]]), env = environment(value))
  } else if (!is.null(names)) {
    list(parts = lapply(names, as.name), env = env)
  } else if (is.null(value) || argument == "error_sd" && length(value) == 1L) {
    list(constant = value)
  } else {
    value_expressions(value, expression, argument, recipe, env)
  }
}

# An expression is kept where it can be, so that new data can be put through it.
value_expressions <- function(value, expression, argument, recipe, env) {
  if (NROW(value) != recipe$rows) {
    refuse(
      backquoted(argument), " has ", NROW(value), " values, and the data has ", recipe$rows, " rows; ",
      "give a value for each row, the names of columns, or a formula such as ~ x + y"
    )
  }
  is_of_data <- any(sources_in(expression, recipe, env) %in% c("column", "axis"))
  if (is_of_data && function_name(expression) == "cbind" && length(expression) == ncol(value) + 1L) {
    list(parts = unname(arguments_of(expression)), env = env)
  } else if (is.language(expression) && is.null(dim(value))) {
    list(parts = list(expression), env = env)
  } else {
    given_values(value, argument, recipe, env)
  }
}

# Bare values become variables, so that new data can bring them as columns of the same names.
given_values <- function(value, argument, recipe, env) {
  columns <- if (is.null(dim(value))) list(value) else lapply(as.data.frame(value), identity)
  names <- colnames(value)
  if (is.null(names) || anyDuplicated(names) || !all(nzchar(names))) {
    names <- if (length(columns) == 1L) argument else paste0(argument, "_", seq_along(columns))
  }
  is_taken <- function(name, values) {
    name %in% names(recipe$frame) && !isTRUE(all.equal(recipe$frame[[name]], values, 0, check.attributes = FALSE))
  }
  while (any(mapply(is_taken, names, columns))) names <- paste0(names, "_")
  list(parts = lapply(names, as.name), env = list2env(stats::setNames(columns, names), parent = env))
}

# Adds an argument's columns, and gives their names.
add_argument <- function(given, recipe) {
  add <- function(part) {
    values <- value_of(part, recipe, given$env)
    if (is.function(values)) refuse_unknown(one_line(part), recipe)
    label <- if (is.name(part)) as.character(part) else one_line(part)
    add_column(recipe, label, new_step(part, recipe, given$env), values)
  }
  if (is.null(given$parts)) given$constant else vapply(given$parts, add, "")
}

# As in glm(), a binomial's weights are the trials of which its response is a proportion.
binomial_counts <- function(response, weights, recipe, env) {
  shares <- plain_values(value_of(response, recipe, env))
  if (!is.numeric(shares) && !is.logical(shares) || !is.null(dim(shares))) {
    refuse("under the binomial family, `weights` are the trials of a proportion; give one, or use cbind(yes, no) alone")
  }
  trials <- recipe$values[[weights]]
  for (row in which(abs(shares * trials - round(shares * trials)) > 1e-3)) {
    refuse("row ", row, ": the response times `weights` is no whole number; give the trials as `weights`")
  }
  step <- new_step(response, recipe, env)
  step$needs <- union(step$needs, recipe$steps[[weights]]$needs)
  count <- function(label, expression, values) {
    as.name(add_column(recipe, label, replace(step, "expression", list(expression)), values))
  }
  each <- recipe$steps[[weights]]$expression
  successes <- bquote(round(.(response) * .(each)))
  call(
    "cbind",
    count("successes", successes, round(shares * trials)),
    count("failures", call("-", each, successes), trials - round(shares * trials))
  )
}

# R's names for families, and those of MASS, mgcv, brms and sdmTMB, with the link that the command has for each.
families <- list(
  gaussian = c("gaussian", "identity"),
  binomial = c("binomial", "logit"),
  bernoulli = c("binomial", "logit"),
  poisson = c("poisson", "log"),
  gamma = c("gamma", "log"),
  nbinom2 = c("negbin", "log"),
  negbinomial = c("negbin", "log"),
  beta = c("beta", "logit"),
  student = c("student", "identity"),
  tweedie = c("tweedie", "log")
)

family_text <- function(family) {
  if (is.function(family)) family <- family()
  if (!is.list(family)) {
    return(family)
  }
  own <- if (is_string(family$family)) families[[tolower(family$family)]]
  if (is.null(own) || !is.null(family$df)) {
    refuse("fieldwalk lacks the family ", toString(family$family), "; name one of its own, as in `family = \"negbin\"`")
  }
  if (own[[1]] == "binomial" && family$link %in% c("probit", "cloglog")) {
    return(paste0("binomial(", family$link, ")"))
  }
  if (family$link != own[[2]]) {
    remedy <- paste0(family$family, "(link = \"", own[[2]], "\")")
    refuse("the ", own[[1]], " family has no ", family$link, " link here; write ", remedy)
  }
  own[[1]]
}

# spdep marks an island by a neighbour 0.
edge_list <- function(from, to, names) {
  is_edge <- to > 0L & from != to
  named <- function(regions) if (is.null(names)) regions else names[regions]
  data.frame(from = named(from[is_edge]), to = named(to[is_edge]))
}

# An edge list, from spdep's list of neighbours or from a square matrix. Regions go by name if the data names them.
as_edges <- function(adjacency, is_named) {
  if (inherits(adjacency, "listw")) refuse("links have no weights; give `adjacency` the list's `neighbours`")
  if (inherits(adjacency, c("nb", "sgbp"))) {
    from <- rep(seq_along(adjacency), lengths(adjacency))
    return(edge_list(from, unlist(adjacency), if (is_named && inherits(adjacency, "nb")) attr(adjacency, "region.id")))
  }
  if (!inherits(adjacency, c("matrix", "Matrix"))) {
    return(adjacency)
  }
  links <- as.matrix(adjacency)
  if (nrow(links) != ncol(links) || !all(links %in% 0:1)) {
    refuse("`adjacency` must be a square matrix of 0 and 1, or a data frame with the columns `from` and `to`")
  }
  pairs <- which(links != 0, arr.ind = TRUE, useNames = FALSE)
  edge_list(pairs[, 1L], pairs[, 2L], if (is_named) rownames(links))
}

# A covariate's levels as its file has them, named by their labels. A raster's file has codes.
classes_of <- function(layer, name) {
  if (!inherits(layer, "SpatRaster")) {
    values <- as_places(layer, "covariate")$frame[[name]]
    if (is.factor(values) || is.character(values)) stats::setNames(nm = levels_of(values))
  } else if (identical(terra::is.factor(layer), TRUE)) {
    table <- terra::levels(layer)[[1]]
    stats::setNames(exact_text(table[[1]]), table[[2]])
  }
}

covariate_classes <- function(flags) Filter(length, lapply(flags[["covariate"]], attr, "classes"))

# A raster's layers, or a named list of rasters, polygons and paths.
hold_covariates <- function(covariates) {
  if (inherits(covariates, "SpatRaster")) {
    covariates <- stats::setNames(terra::as.list(covariates), names(covariates))
  }
  is_unnamed <- is.null(names(covariates)) && !all(vapply(covariates, is.character, logical(1)))
  if (is_layer(covariates) || is_unnamed) refuse("`covariate` must be a named list, as in list(elev = dem)")
  hold <- function(layer, name) {
    if (!is_layer(layer)) {
      return(if (is.character(layer)) path.expand(layer) else layer)
    }
    if (name %in% names(layer)) layer <- if (inherits(layer, "SpatRaster")) layer[[name]] else layer[, name]
    structure(hold_layer(layer, "covariate"), classes = classes_of(layer, name))
  }
  stats::setNames(Map(hold, covariates, names(covariates) %||% ""), names(covariates))
}

covariate_names <- function(covariates) {
  name <- function(key, value) if (nzchar(key)) key else sub("=.*", "", value)
  as.character(Map(name, names(covariates) %||% rep("", length(covariates)), covariates))
}

file_arguments <- c(
  "output", "adjacency", "regions", "mask", "cells", "knots_file", "over", "figures", "config", "predict_at"
)

# Objects in place of files become files.
hold_arguments <- function(arguments) {
  if (!is.null(arguments[["covariate"]])) arguments$covariate <- hold_covariates(arguments[["covariate"]])
  if (inherits(arguments[["bounds"]], "bbox")) arguments$bounds <- unclass(arguments[["bounds"]])[c(1, 3, 2, 4)]
  if (inherits(arguments[["bounds"]], "SpatExtent")) arguments$bounds <- as.vector(arguments[["bounds"]])
  hold <- function(value, name) {
    if (is_layer(value)) {
      hold_layer(value, name)
    } else if (inherits(value, "crs")) {
      value$wkt
    } else if (name %in% file_arguments && is.character(value)) {
      path.expand(value)
    } else {
      value
    }
  }
  Map(hold, arguments, names(arguments))
}
