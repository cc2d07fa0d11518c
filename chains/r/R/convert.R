need <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop("this needs the package ", package, "; install it", call. = FALSE)
  }
}

as_mcmc_list <- function(run) {
  need("coda")
  draws <- unclass(if (posterior::is_draws(run)) posterior::as_draws_array(run) else read_fieldwalk(run))
  chain <- function(index) {
    coda::mcmc(matrix(draws[, index, ], nrow(draws), dimnames = list(NULL, dimnames(draws)[[3]])))
  }
  coda::mcmc.list(lapply(seq_len(ncol(draws)), chain))
}

loo_fieldwalk <- function(run, ...) {
  need("loo")
  log_lik <- read_log_lik(run)
  # Relative efficiency does not depend on scale, and centring keeps exp() in range.
  centred <- sweep(log_lik, 3, apply(log_lik, 3, max))
  loo::loo(log_lik, r_eff = loo::relative_eff(exp(centred)), ...)
}

# nolint start: object_name_linter. These are methods of other packages' generics.
as_draws.fieldwalk_fit <- function(x, ...) read_fieldwalk(x)

as.mcmc.list.fieldwalk_fit <- function(x, ...) as_mcmc_list(x)

loo.fieldwalk_fit <- function(x, ...) loo_fieldwalk(x, ...)
# nolint end
