\name{reexports}
\alias{reexports}
\alias{augment}
\alias{glance}
\alias{tidy}
\alias{loo}
\alias{loo_compare}
\alias{waic}
\alias{as_draws}
\alias{as_draws_array}
\alias{as_draws_df}
\alias{as_draws_list}
\alias{as_draws_matrix}
\alias{as_draws_rvars}
\alias{log_lik}
\alias{posterior_epred}
\alias{posterior_linpred}
\alias{posterior_predict}
\docType{import}
\title{Other Packages' Generics}
\description{
These come from \pkg{generics}, \pkg{loo}, \pkg{posterior} and \pkg{rstantools}, and are exported again so that they work
once this package is attached. For their methods, see \code{\link{tidy.fieldwalk_fit}},
\code{\link{as_draws.fieldwalk_fit}} and \code{\link{fitted.fieldwalk_fit}}.
}
\keyword{internal}
