# Fitted values, residuals and simulations, as plain vectors and matrices.

# The figures for `newdata`, or for the rows that were fitted. Notes about the fit's own rows would be no news.
figures_at <- function(fit, about, newdata, arguments, coords = NULL, offset = NULL) {
  if (is_aggregate(arguments) || has_grid(arguments) || any(c("output", "mask", "at_time") %in% names(arguments))) {
    refuse("this gives a value for each row of the data; for grids, times, totals and files, use predict()")
  }
  is_own <- is.null(newdata) && is.null(coords)
  if (is_own && !is.null(offset)) refuse("`offset` goes with `newdata`; give that too")
  request <- if (is_own) own_request(fit, about) else new_request(fit, about, newdata, coords, offset)
  quiet <- arguments[["quiet"]] %||% is_own
  arguments$quiet <- NULL
  folder <- local_folder()
  figures <- figures_of(read_output(call_predict(fit, request, arguments, quiet, folder)))
  structure(figures, row.names = attr(request$places$frame, "row.names")[request$rows])
}

with_target <- function(arguments, target) {
  if (is.null(arguments[["target"]])) arguments$target <- target
  arguments
}

row_names <- function(fit, about) attr(own_places(fit)$frame, "row.names")[about$rows]

# The response on the scale of the fitted values: a binomial's is a proportion.
observed_values <- function(fit) {
  file <- local_open_run(fit)
  read_constant(file, "observed_data/y") / (read_constant(file, "constant_data/trials") %||% 1)
}

fitted_values <- function(fit, about, arguments = list()) {
  stats::setNames(figures_at(fit, about, NULL, with_target(arguments, "mean"))$mean, row_names(fit, about))
}

fitted.fieldwalk_fit <- function(object, ..., type = NULL) {
  about <- about_run(object)
  arguments <- with_type(named_arguments(...), type)
  refuse_arguments(arguments, list(newdata = "use predict() or posterior_epred()"))
  stats::napredict(omitted_rows(object, about$rows), fitted_values(object, about, arguments))
}

residuals.fieldwalk_fit <- function(object, type = "response", ...) {
  refuse_dots("residuals", ...)
  if (!identical(type, "response")) {
    refuse("`type` can only be \"response\"; report_fieldwalk() plots leave-one-out and quantile residuals")
  }
  about <- about_run(object)
  stats::naresid(omitted_rows(object, about$rows), observed_values(object) - fitted_values(object, about))
}

nobs.fieldwalk_fit <- function(object, ...) length(about_run(object)$rows)

na.action.fieldwalk_fit <- function(object, ...) omitted_rows(object, about_run(object)$rows)

# A matrix with a row for each joint draw. With no `seed`, R's generator gives one, so set.seed() governs it.
joint_draws <- function(fit, newdata, count, seed, arguments) {
  refuse_arguments(arguments, list(draws = "give `ndraws`, or `nsim` to simulate()"))
  given <- arguments[intersect(c("coords", "offset"), names(arguments))]
  arguments <- c(arguments[setdiff(names(arguments), names(given))], draws = count)
  arguments$seed <- seed %||% sample.int(.Machine$integer.max, 1L)
  figures <- figures_at(fit, about_run(fit), newdata, arguments, given[["coords"]], given[["offset"]])
  draws <- t(as.matrix(figures[startsWith(names(figures), "draw_")], rownames.force = FALSE))
  structure(draws, dimnames = list(NULL, row.names(figures)), seed = arguments[["seed"]])
}

draws_of <- function(target) {
  function(object, newdata = NULL, ndraws = 1000, ..., seed = NULL) {
    check_count(ndraws, "ndraws")
    arguments <- named_arguments(...)
    refuse_arguments(arguments, list(target = "use posterior_predict(), posterior_epred() or posterior_linpred()"))
    structure(joint_draws(object, newdata, ndraws, seed, c(arguments, target = target)), seed = NULL)
  }
}

# nolint start: object_name_linter, object_length_linter. These are methods of other packages' generics.
posterior_predict.fieldwalk_fit <- draws_of("observation")

posterior_epred.fieldwalk_fit <- draws_of("mean")

posterior_linpred.fieldwalk_fit <- function(object, transform = FALSE, ...) {
  if (!isFALSE(transform)) refuse("`transform` must be FALSE; posterior_epred() gives the response's scale")
  draws_of("field")(object, ...)
}
# nolint end

simulate.fieldwalk_fit <- function(object, nsim = 1, seed = NULL, ..., newdata = NULL) {
  check_count(nsim, "nsim")
  draws <- joint_draws(object, newdata, nsim, seed, with_target(named_arguments(...), "observation"))
  columns <- t(draws)
  if (is.null(newdata)) columns <- stats::napredict(stats::na.action(object), columns)
  colnames(columns) <- paste0("sim_", seq_len(nsim))
  structure(as.data.frame(columns), seed = attr(draws, "seed"))
}
