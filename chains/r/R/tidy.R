# broom's three views of a fit.

# nolint start: object_name_linter. These are methods of other packages' generics, with their arguments.
tidy.fieldwalk_fit <- function(x, effects = "fixed", conf.int = TRUE, conf.level = 0.95, ...) {
  refuse_dots("tidy", ...)
  check_switch(conf.int, "conf.int")
  check_level(conf.level, "conf.level")
  if (length(effects) == 0L || !all(effects %in% c("fixed", "ran_pars"))) {
    refuse("`effects` must be \"fixed\", \"ran_pars\" or both; effects() gives each group's level")
  }
  table <- parameter_table(x, conf.level)
  unwanted <- c(if (length(effects) == 1L) "effect", if (!conf.int) c("conf.low", "conf.high"))
  as_tibble(table[table$effect %in% effects & !is_watched(table$term), setdiff(names(table), unwanted)])
}

glance.fieldwalk_fit <- function(x, ...) {
  refuse_dots("glance", ...)
  about <- about_run(x)
  figures <- if (is_estimate(about)) {
    likelihood <- stats::logLik(x)
    list(logLik = as.numeric(likelihood), AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood))
  } else {
    found <- summary.fieldwalk(x)
    judged <- found$parameters[found$is_judged, ]
    list(
      chains = found$chains,
      draws = found$chains * found$draws,
      max.rhat = max(judged$rhat),
      min.ess = min(judged$ess_bulk, judged$ess_tail),
      converged = found$converged
    )
  }
  model <- list(model = about$model, family = about$family %||% "gaussian", nobs = length(about$rows))
  as_tibble(data.frame(model, figures, cautions = nrow(about$cautions)))
}

augment.fieldwalk_fit <- function(x, newdata = NULL, ..., conf.level = 0.95) {
  check_level(conf.level, "conf.level")
  arguments <- named_arguments(...)
  refuse_arguments(arguments, list(
    data = "the fit holds its data, and other rows go in `newdata`",
    level = "give `conf.level`",
    quantiles = "use predict()"
  ))
  about <- about_run(x)
  places <- if (is.null(newdata)) own_places(x) else as_places(newdata, "newdata")
  figures <- figures_at(x, about, if (!is.null(newdata)) places, with_target(c(arguments, level = conf.level), "mean"))
  added <- stats::setNames(figures, c(".fitted", ".se.fit", ".lower", ".upper", names(figures)[-(1:4)]))
  rows <- seq_len(nrow(places$frame))
  if (is.null(newdata)) {
    # On any other scale, the difference would be no residual.
    if (!any(c("target", "back_transform") %in% names(arguments))) added$.resid <- observed_values(x) - added$.fitted
    rows <- padded_rows(x, about)
    added <- added[match(rows, about$rows), ]
  }
  if (places$kind == "data.frame") places$kind <- "tibble"
  frame <- places$frame[rows, setdiff(names(places$frame), names(added)), drop = FALSE]
  frame[names(added)] <- added
  as_given(frame, places, rows)
}
# nolint end
