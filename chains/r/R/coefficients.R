# The parameters, as R's usual methods give them.

is_coefficient <- function(names) grepl("^(presence_)?beta\\[", names)

# The field at a few sites is stored only so that its convergence is judged.
is_watched <- function(names) grepl("^(presence_)?field_at\\[", names)

coefficient_names <- function(names) sub("^(presence_)?beta\\[(.*)\\]$", "\\1\\2", names)

# With a column for each parameter.
draw_matrix <- function(fit, group = "posterior") {
  draws <- read_group(fit, group)
  matrix(draws, ncol = dim(draws)[[3]], dimnames = list(NULL, dimnames(draws)[[3]]))
}

coefficient_draws <- function(fit) {
  draws <- draw_matrix(fit)
  draws <- draws[, is_coefficient(colnames(draws)), drop = FALSE]
  colnames(draws) <- coefficient_names(colnames(draws))
  draws
}

# A row for each parameter, with its central interval. That of a point estimate is Wald's, and is only for coefficients.
parameter_table <- function(fit, level) {
  draws <- draw_matrix(fit)
  means <- colMeans(draws)
  tails <- c(1 - level, 1 + level) / 2
  is_fixed <- is_coefficient(colnames(draws))
  if (is_estimate(about_run(fit))) {
    errors <- draw_matrix(fit, "standard_error")[1L, colnames(draws)]
    ends <- means + outer(ifelse(is_fixed, errors, NA), stats::qnorm(tails))
  } else {
    errors <- apply(draws, 2L, stats::sd)
    ends <- t(apply(draws, 2L, stats::quantile, tails, names = FALSE))
  }
  data.frame(
    effect = ifelse(is_fixed, "fixed", "ran_pars"),
    term = coefficient_names(colnames(draws)),
    estimate = means,
    std.error = errors,
    conf.low = ends[, 1L],
    conf.high = ends[, 2L],
    row.names = NULL
  )
}

coef.fieldwalk_fit <- function(object, ...) {
  refuse_dots("coef", ...)
  colMeans(coefficient_draws(object))
}

vcov.fieldwalk_fit <- function(object, ...) {
  refuse_dots("vcov", ...)
  if (is_estimate(about_run(object))) {
    refuse("a point estimate has standard errors but no covariances; see tidy(), or fit with fieldwalk()")
  }
  stats::cov(coefficient_draws(object))
}

confint.fieldwalk_fit <- function(object, parm, level = 0.95, ...) {
  refuse_dots("confint", ...)
  check_level(level, "level")
  table <- parameter_table(object, level)
  fixed <- which(table$effect == "fixed")
  rows <- if (missing(parm)) fixed else if (is.character(parm)) match(parm, table$term) else fixed[parm]
  if (anyNA(rows)) refuse("`parm` must be among ", backquoted(table$term))
  percents <- paste(format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3L), "%")
  structure(cbind(table$conf.low[rows], table$conf.high[rows]), dimnames = list(table$term[rows], percents))
}

logLik.fieldwalk_fit <- function(object, ...) {
  refuse_dots("logLik", ...)
  about <- about_run(object)
  if (!is_estimate(about)) refuse("a posterior has no maximised likelihood; use loo(), or estimate_fieldwalk()")
  value <- draw_matrix(object, "sample_stats")[[1L, "loglik"]]
  structure(value, df = ncol(draw_matrix(object)), nobs = length(about$rows), class = "logLik")
}

# A file's formula is parsed, and never evaluated.
formula.fieldwalk_fit <- function(x, ...) {
  x[["formula"]] %||% structure(str2lang(about_run(x)$formula), class = "formula", .Environment = globalenv())
}
