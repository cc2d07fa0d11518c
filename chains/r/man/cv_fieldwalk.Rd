\name{cv_fieldwalk}
\alias{cv_fieldwalk}
\alias{print.fieldwalk_cv}
\alias{score_fieldwalk}
\title{Score Predictions of Held-Out Data}
\description{
\code{cv_fieldwalk} cross-validates a model, and \code{score_fieldwalk} scores a fit on other data. Both put the same
regression with no field beside it.
}
\usage{
cv_fieldwalk(formula, data = NULL, coords = NULL, family = NULL, ...,
          time = NULL, subset = NULL, weights = NULL, offset = NULL,
          error_sd = NULL, censored = NULL, region = NULL, area = NULL,
          na.action = getOption("na.action"), output = NULL, quiet = FALSE)

score_fieldwalk(fit, newdata, ..., coords = NULL, offset = NULL, quiet = FALSE)
}
\arguments{
\item{formula}{A formula, or the result of \code{\link{fieldwalk}}, whose model and data are then used.}
\item{data, coords, family, time, subset, weights, offset, error_sd, censored, region, area, na.action, quiet}{As for
\code{\link{fieldwalk}}, or in \code{score_fieldwalk} as for \code{\link{predict.fieldwalk}}.}
\item{...}{Further flags. \code{cv_fieldwalk} takes those of \code{fieldwalk}, and \code{folds}, which is 5 by default.
Its \code{split} says what is held out together: \code{"random"} rows, \code{"blocks"} of space, runs of \code{"time"},
or the groups of a column, as in \code{"group:station"}.}
\item{output}{A folder in which to keep each fold's run. The same call then carries on after an interruption.}
\item{fit}{A fit, the path of a run file, or the result of \code{\link{stack_fieldwalk}}.}
\item{newdata}{Rows with the response and the covariates.}
}
\value{
\code{score_fieldwalk} gives a data frame with a row for each score, on the modelled scale. \code{coverage} should be near
0.95, a higher \code{auc} is better, and for the others lower is better. \code{cv_fieldwalk} gives a list with those
\code{scores} and their standard errors, the scores of the \code{folds}, and each row's held-out \code{predictions}.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", quiet = TRUE)
  print(cv_fieldwalk(model, folds = 2, split = "blocks"))
  print(score_fieldwalk(model, quakes[61:100, ]))
}
}
