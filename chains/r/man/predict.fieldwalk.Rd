\name{predict.fieldwalk}
\alias{predict.fieldwalk}
\title{Predict at Points, on Maps and over Regions}
\description{
Gives the posterior predictive mean, standard deviation and interval, as the kind of object that \code{newdata} is.
}
\usage{
\method{predict}{fieldwalk}(object, newdata = NULL, ..., type = NULL, coords = NULL,
        offset = NULL, each_region = FALSE, quiet = FALSE)
}
\arguments{
\item{object}{The result of \code{\link{fieldwalk}} or \code{\link{load_fieldwalk}}.}
\item{newdata}{A data frame, an object of \pkg{sf} or \pkg{terra} in any coordinate system, or the path of a file. By
default it is the rows that were fitted, or all the cells of a raster that was.}
\item{...}{Any flag of the command's \code{predict}, with \code{_} for \code{-}. The usual ones are below.}
\item{type}{As for \code{glm}: \code{"response"} stands for \code{target = "mean"}, and \code{"link"} for
\code{target = "field"}.}
\item{coords}{A matrix of the new rows' coordinates, for a fit that was given one.}
\item{offset}{The new rows' offsets, for a fit that was given a vector of them.}
\item{each_region}{For an areal model: \code{TRUE} gives a row for each region, with its rate or relative risk.}
\item{quiet}{Whether to drop notes. Warnings are given either way.}
}
\section{The usual further arguments}{
\describe{
\item{\code{target}}{\code{"observation"} is a new observation, with its noise, and is the default for the Gaussian
family. \code{"mean"} is the expected response, and is the default for the others. \code{"field"} is the linear
predictor.}
\item{\code{back_transform}}{\code{TRUE} undoes a transform of the response, such as \code{log}.}
\item{\code{level}, \code{quantiles}, \code{exceed}}{The interval's probability, further quantiles, and values whose
chance of being exceeded is wanted.}
\item{\code{draws}}{Adds so many joint simulations.}
\item{\code{cell_size}, \code{grid}, \code{bounds}}{A grid in place of \code{newdata}, as in \code{cell_size = 50} or
\code{grid = c(200, 100)}. The formula may then use only the coordinates, the time, and the fit's \code{covariate}.}
\item{\code{mask}}{Polygons outside which nothing is predicted.}
\item{\code{over}}{Polygons, each of which gets the mean over it.}
\item{\code{total}, \code{cell_area}, \code{by}}{Adds the points up, each times its area, for each value of a column.}
\item{\code{at_time}}{Times at which to predict every point.}
\item{\code{keep_columns}}{Columns of \code{newdata} to copy to the result.}
\item{\code{output}}{A file to write, such as \code{"map.tif"}, in place of a result in memory.}
}
}
\value{
The columns \code{mean}, \code{sd}, \code{q2.5} and \code{q97.5}, with \code{NA} where a row lacks a covariate. A data
frame also has the coordinates, and a raster has a layer for each column. A grid is a \code{SpatRaster} if the fit's
data had a geometry, and otherwise a data frame. With \code{output}, the result is that path.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", quiet = TRUE)
  new <- data.frame(long = c(181, 184), lat = -20, mag = 5)
  print(predict(model, new, back_transform = TRUE, exceed = 50))
}
}
