# A run's draws for other packages.

as_mcmc_list <- function(run) {
  need("coda")
  draws <- unclass(if (posterior::is_draws(run)) posterior::as_draws_array(run) else read_fieldwalk(run))
  chain <- function(index) {
    coda::mcmc(matrix(draws[, index, ], nrow(draws), dimnames = list(NULL, dimnames(draws)[[3]])))
  }
  coda::mcmc.list(lapply(seq_len(ncol(draws)), chain))
}

# The pointwise log-likelihood. The same seed gives the same draws, so a fit that lacks it can be sampled again.
log_lik_array <- function(run) {
  if (!inherits(run, "fieldwalk") || !has_recipe(run) || isTRUE(run$flags[["log_likelihood"]])) {
    return(read_log_lik(run))
  }
  if (is_estimate(about_run(run))) refuse("this needs draws, and a point estimate has none; use AIC(), or fieldwalk()")
  message("Sampling the same chains again, for their log-likelihood. To spare that, fit with `log_likelihood = TRUE`.")
  run$flags[c("until_converged", "max_time")] <- NULL
  run$flags[c("log_likelihood", "draws")] <- list(TRUE, dim(read_group(run, "posterior"))[[1]])
  read_log_lik(fit_model("fit", unclass(run), output = NULL, quiet = TRUE))
}

refuse_other_fits <- function(...) {
  if (any(vapply(list(...), is_fit, logical(1)))) refuse("give one fit at a time, as in loo_compare(loo(a), loo(b))")
}

loo_fieldwalk <- function(run, ...) {
  refuse_other_fits(...)
  # loo would pass over any other argument in silence.
  do.call(refuse_dots, c("loo", list(...)[!...names() %in% c("save_psis", "cores", "is_method")]))
  log_lik <- log_lik_array(run)
  # Relative efficiency does not depend on scale, and centring keeps exp() in range.
  centred <- sweep(log_lik, 3, apply(log_lik, 3, max))
  loo::loo(log_lik, r_eff = loo::relative_eff(exp(centred)), ...)
}

draws_as <- function(convert) {
  function(x, variable = NULL, regex = FALSE, ...) {
    refuse_dots("as_draws", ...)
    draws <- read_fieldwalk(x)
    convert(if (is.null(variable)) draws else posterior::subset_draws(draws, variable = variable, regex = regex))
  }
}

# nolint start: object_name_linter, object_length_linter. These are methods of other packages' generics.
as_draws.fieldwalk_fit <- draws_as(identity)

as_draws_array.fieldwalk_fit <- draws_as(identity)

as_draws_df.fieldwalk_fit <- draws_as(function(draws) posterior::as_draws_df(draws))

as_draws_list.fieldwalk_fit <- draws_as(function(draws) posterior::as_draws_list(draws))

as_draws_matrix.fieldwalk_fit <- draws_as(function(draws) posterior::as_draws_matrix(draws))

as_draws_rvars.fieldwalk_fit <- draws_as(function(draws) posterior::as_draws_rvars(draws))

as.mcmc.list.fieldwalk_fit <- function(x, ...) {
  refuse_dots("as.mcmc.list", ...)
  as_mcmc_list(x)
}

loo.fieldwalk_fit <- function(x, ...) loo_fieldwalk(x, ...)

waic.fieldwalk_fit <- function(x, ...) {
  refuse_other_fits(...)
  refuse_dots("waic", ...)
  loo::waic(log_lik_array(x))
}

log_lik.fieldwalk_fit <- function(object, ...) {
  refuse_dots("log_lik", ...)
  log_lik <- log_lik_array(object)
  matrix(log_lik, ncol = dim(log_lik)[[3]])
}
# nolint end
