\name{fitted.fieldwalk_fit}
\alias{fitted.fieldwalk_fit}
\alias{residuals.fieldwalk_fit}
\alias{simulate.fieldwalk_fit}
\alias{posterior_predict.fieldwalk_fit}
\alias{posterior_epred.fieldwalk_fit}
\alias{posterior_linpred.fieldwalk_fit}
\title{Fitted Values, Residuals and Simulations}
\description{
\code{fitted} gives each row's expected response, with the field in it, and \code{residuals} the response less that.
\code{simulate} and \code{posterior_predict} draw new observations given the data. \code{posterior_epred} draws the
expected response, and \code{posterior_linpred} the linear predictor.
}
\usage{
\method{fitted}{fieldwalk_fit}(object, ..., type = NULL)
\method{residuals}{fieldwalk_fit}(object, type = "response", ...)
\method{simulate}{fieldwalk_fit}(object, nsim = 1, seed = NULL, ..., newdata = NULL)
\method{posterior_predict}{fieldwalk_fit}(object, newdata = NULL, ndraws = 1000, ...,
                  seed = NULL)
\method{posterior_epred}{fieldwalk_fit}(object, newdata = NULL, ndraws = 1000, ...,
                seed = NULL)
\method{posterior_linpred}{fieldwalk_fit}(object, transform = FALSE, ...)
}
\arguments{
\item{object}{The result of \code{\link{fieldwalk}}.}
\item{...}{Further arguments of \code{\link{predict.fieldwalk}}, such as \code{back_transform = TRUE}.
\code{posterior_linpred} takes those of \code{posterior_epred}, and \code{residuals} takes none.}
\item{type}{\code{"response"}, or for \code{fitted} also \code{"link"}.}
\item{nsim, ndraws}{The number of draws.}
\item{seed}{The draws' seed. By default it comes from R's generator, so \code{set.seed} fixes it.}
\item{newdata}{Other rows than those that were fitted.}
\item{transform}{It must be \code{FALSE}.}
}
\details{
As in \code{lm}, all are on the scale of the formula's left side. A binomial's fitted values and residuals are of the
proportion. Each draw is joint, so it keeps the dependence between places.

The field was fitted to these same rows, so residuals are smaller than the errors at new places. To measure those, use
\code{\link{cv_fieldwalk}}.
}
\value{
\code{fitted} and \code{residuals} give named vectors, and \code{simulate} a data frame with a column for each draw. The
others give a matrix with a row for each draw, as \pkg{bayesplot} takes.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", quiet = TRUE)
  print(head(residuals(model)))
  print(dim(posterior_predict(model, ndraws = 50)))
}
}
