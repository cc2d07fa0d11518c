\name{as_draws.fieldwalk_fit}
\alias{as_draws.fieldwalk_fit}
\alias{as_draws_array.fieldwalk_fit}
\alias{as_draws_df.fieldwalk_fit}
\alias{as_draws_list.fieldwalk_fit}
\alias{as_draws_matrix.fieldwalk_fit}
\alias{as_draws_rvars.fieldwalk_fit}
\alias{loo.fieldwalk_fit}
\alias{waic.fieldwalk_fit}
\alias{log_lik.fieldwalk_fit}
\title{Draws and Information Criteria}
\description{
Gives a fit's draws to \pkg{posterior}, in any of its \code{as_draws_*} formats, and its pointwise log-likelihood to
\pkg{loo}.
}
\usage{
\method{as_draws}{fieldwalk_fit}(x, variable = NULL, regex = FALSE, ...)
\method{loo}{fieldwalk_fit}(x, ...)
\method{waic}{fieldwalk_fit}(x, ...)
\method{log_lik}{fieldwalk_fit}(object, ...)
}
\arguments{
\item{x, object}{The result of \code{\link{fieldwalk}}.}
\item{variable, regex}{The parameters to keep, as in \code{posterior::subset_draws}.}
\item{...}{For \code{loo}, further arguments of \code{loo::loo}.}
}
\details{
The log-likelihood is that of each observation given all the others, which makes \code{loo} valid for a spatial model. A
fit stores it if it is given \code{log_likelihood = TRUE}. Otherwise each of these calls samples the same chains again,
and says so.

An observation that is left out alone still has its neighbours, so \code{loo} judges prediction close to the data. For
wider gaps, use \code{\link{cv_fieldwalk}} with \code{split = "blocks"}.
}
\value{
The objects of those packages. \code{log_lik} gives a matrix with a row for each draw.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", log_likelihood = TRUE, quiet = TRUE)
  print(as_draws_df(model, variable = "range"))
  print(loo(model))
}
}
