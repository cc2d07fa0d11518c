\name{plot.fieldwalk_fit}
\alias{plot.fieldwalk_fit}
\title{Plot a Fit}
\description{
Draws a map, the chains' traces, each term's effect, or the residuals against the fitted values.
}
\usage{
\method{plot}{fieldwalk_fit}(x, type = "map", ..., newdata = NULL, figure = "mean",
     variable = NULL, term = NULL)
}
\arguments{
\item{x}{The result of \code{\link{fieldwalk}}.}
\item{type}{\code{"map"}, \code{"trace"}, \code{"effects"} or \code{"residuals"}.}
\item{...}{Graphical arguments, such as \code{main}. A map also takes those of \code{\link{predict.fieldwalk}}, such as
\code{back_transform}, \code{mask} and \code{at_time}. Effects take \code{level}.}
\item{newdata}{The places to map.}
\item{figure}{The column of the predictions to map, such as \code{"sd"}.}
\item{variable}{The parameters to trace, by their names among the draws. By default it is all.}
\item{term}{The terms whose effects to draw. By default it is all.}
}
\details{
With no \code{newdata}, a map covers the data's extent if every covariate can be looked up there. Otherwise it shows the
data's own sites. An areal model shows each region's rate, and a model with one coordinate a curve.

Points and outlines can be added to a map. It is in the coordinate system of its places, and a grid is in the one that
the fit's \code{project} chose, if any.
}
\value{
What was drawn, invisibly: the predictions, the draws, the effects or the residuals.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", quiet = TRUE)
  plot(model)
  plot(model, "trace")
}
}
