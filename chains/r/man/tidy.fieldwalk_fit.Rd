\name{tidy.fieldwalk_fit}
\alias{tidy.fieldwalk_fit}
\alias{glance.fieldwalk_fit}
\alias{augment.fieldwalk_fit}
\title{A Fit as Tidy Tables}
\description{
\code{tidy} has a row for each parameter, \code{glance} one for the fit, and \code{augment} one for each observation.
}
\usage{
\method{tidy}{fieldwalk_fit}(x, effects = "fixed", conf.int = TRUE, conf.level = 0.95, ...)
\method{glance}{fieldwalk_fit}(x, ...)
\method{augment}{fieldwalk_fit}(x, newdata = NULL, ..., conf.level = 0.95)
}
\arguments{
\item{x}{The result of \code{\link{fieldwalk}} or \code{\link{estimate_fieldwalk}}.}
\item{effects}{\code{"fixed"} for the coefficients, \code{"ran_pars"} for the other parameters, or both.}
\item{conf.int, conf.level}{Whether to give credible intervals, and their probability.}
\item{newdata}{Other rows than those that were fitted.}
\item{...}{For \code{augment}, further arguments of \code{\link{predict.fieldwalk}}.}
}
\value{
Tibbles. In \code{tidy}, \code{estimate} and \code{std.error} are the posterior mean and standard deviation.
\code{augment} keeps any geometry, and adds the expected response as \code{.fitted}, with \code{.se.fit}, \code{.lower}
and \code{.upper}. For the fit's own rows on the modelled scale, it also adds \code{.resid}.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", quiet = TRUE)
  print(tidy(model, "ran_pars"))
  print(glance(model))
  print(augment(model))
}
}
