# Maps, traces, effects and residuals, in base graphics.

ink <- "#1f5f8b"
band_colour <- "#c6dbea"

# Cells along the longer side of a map that has no new data.
map_cells <- 100L

map_colours <- function() grDevices::hcl.colors(64L)

colour_of <- function(values) {
  span <- range(values, finite = TRUE)
  map_colours()[1L + floor(63.999 * (values - span[[1]]) / max(diff(span), .Machine$double.xmin))]
}

# In the right margin.
draw_colour_bar <- function(values) {
  span <- range(values, finite = TRUE)
  edges <- graphics::grconvertY(seq(0, 1, length.out = 65L), "npc")
  across <- graphics::grconvertX(graphics::grconvertX(1, "npc", "inches") + c(0.15, 0.3), "inches")
  graphics::rect(across[[1]], edges[-65L], across[[2]], edges[-1L], col = map_colours(), border = NA, xpd = NA)
  ticks <- Filter(function(tick) tick >= span[[1]] && tick <= span[[2]], pretty(span))
  if (diff(span) == 0) ticks <- span[[1]]
  heights <- graphics::grconvertY(if (diff(span) > 0) (ticks - span[[1]]) / diff(span) else 0, "npc")
  graphics::text(across[[2]], heights, format(ticks), pos = 4L, cex = 0.8, xpd = NA)
}

# Calls a plotting function with some `defaults`, which the user's graphical arguments overrule.
draw_with <- function(draw, defaults, ...) do.call(draw, utils::modifyList(defaults, list(...)))

# Points that are a grid's cells, as an image. NULL for any others.
as_image <- function(x, y, values) {
  axis <- function(along) {
    steps <- diff(sort(unique(signif(along - min(along), 10L))))
    counts <- (along - min(along)) / min(steps, Inf)
    if (length(steps) > 0L && all(abs(counts - round(counts)) < 1e-3)) list(at = round(counts) + 1, step = min(steps))
  }
  across <- axis(x)
  up <- axis(y)
  if (is.null(across) || is.null(up) || max(across$at) * max(up$at) > 10 * length(values)) {
    return(NULL)
  }
  cells <- matrix(NA_real_, max(across$at), max(up$at))
  cells[cbind(across$at, up$at)] <- values
  centres <- function(along, own) min(along) + own$step * (seq_len(max(own$at)) - 1)
  list(x = centres(x, across), y = centres(y, up), z = cells)
}

draw_points <- function(axes, values, title, ...) {
  is_placed <- stats::complete.cases(axes)
  x <- axes[[1]][is_placed]
  y <- axes[[2]][is_placed]
  # A degree of longitude is shorter away from the equator.
  is_degrees <- grepl("^lat(itude)?$", tolower(names(axes)[[2]])) && all(abs(y) <= 90)
  aspect <- if (is_degrees) 1 / cospi(mean(range(y)) / 180) else 1
  labels <- list(xlab = names(axes)[[1]], ylab = names(axes)[[2]], main = title, asp = aspect)
  image <- as_image(x, y, values[is_placed])
  if (is.null(image)) {
    dots <- list(x = cbind(x, y), col = colour_of(values)[is_placed], pch = if (length(x) > 2e4) "." else 16L)
    draw_with(graphics::plot, c(dots, labels), ...)
  } else {
    draw_with(graphics::image, c(image, labels, list(col = map_colours(), useRaster = TRUE)), ...)
  }
}

draw_band <- function(x, mean, ends, defaults, ...) {
  order <- order(x)
  order <- order[is.finite(mean[order])]
  frame <- list(x = range(x, finite = TRUE), y = range(ends, finite = TRUE), type = "n")
  draw_with(graphics::plot, c(frame, defaults), ...)
  outline <- c(ends[[1]][order], rev(ends[[2]][order]))
  graphics::polygon(c(x[order], rev(x[order])), outline, col = band_colour, border = NA)
  graphics::lines(x[order], mean[order], col = ink, lwd = 2)
}

# The command can fill a grid if it can work out every covariate there.
can_fill_grid <- function(about) {
  sent <- str2lang(about$formula)
  known <- c(about$coords, about$time, vapply(about$covariates, `[[`, "", "name"), "pi")
  length(about$coords) == 2L && all(fixed_columns(sent[[3]]) %in% known)
}

# The cells are about square.
default_grid <- function(fit, about) {
  file <- local_open_run(fit)
  sites <- matrix(read_constant(file, "constant_data/coordinates"), ncol = length(about$rows))
  sides <- apply(sites[1:2, ], 1L, function(axis) diff(range(axis)))
  pmax(round(map_cells * sides / max(sides)), 2L)
}

# Where to predict if the user does not say: in each region, on a grid, or else at the data.
default_places <- function(fit, about) {
  if (!is.null(about$region)) {
    list(each_region = TRUE)
  } else if (can_fill_grid(about) && !identical(fit$places$kind, "SpatRaster")) {
    list(grid = default_grid(fit, about))
  }
}

map_predictions <- function(fit, about, newdata, arguments) {
  if (!is.null(about$time) && length(arguments[["at_time"]]) != 1L && is.null(newdata)) {
    refuse("a map is of one time; give `at_time`")
  }
  if (isTRUE(arguments[["total"]]) && is.null(arguments[["over"]]) || any(c("by", "output") %in% names(arguments))) {
    refuse("a map needs a figure for each place; for totals, groups and files, use predict()")
  }
  is_chosen <- !is.null(newdata) || any(c("grid", "cell_size", "over", "coords", "each_region") %in% names(arguments))
  do.call(predict.fieldwalk, c(list(fit, newdata), arguments, if (!is_chosen) default_places(fit, about)))
}

plot_map <- function(fit, newdata, figure, ...) {
  about <- about_run(fit)
  arguments <- named_arguments(...)
  own <- c(chartr("-", "_", names(flags_of("predict", fieldwalk_command()))), names(formals(predict.fieldwalk)))
  is_predicting <- names(arguments) %in% own
  predictions <- map_predictions(fit, about, newdata, arguments[is_predicting])
  places <- as_places(predictions, "the result")
  # A raster's layers have the time in their names.
  column <- which(sub("_[-0-9].*", "", names(places$frame)) == figure | names(places$frame) == figure)
  if (length(column) == 0L) refuse("`figure` must be one of ", backquoted(names(places$frame)))
  values <- places$frame[[column[[1]]]]
  if (!any(is.finite(values))) refuse("no place has a prediction; check that the new data has its covariates")
  do.call(draw_map, c(list(places, values, figure, about), arguments[!is_predicting]))
  invisible(predictions)
}

draw_map <- function(places, values, title, about, ...) {
  if (length(about$coords) == 1L) {
    ends <- if (title == "mean") figures_of(places$frame)[3:4] else list(values, values)
    return(draw_band(places$frame[[1]], values, ends, list(xlab = about$coords, ylab = title), ...))
  }
  if (!has_geometry(places) && is.null(about$coords)) {
    refuse("these regions have no outlines to draw; fit to polygons, or see the map in report_fieldwalk()")
  }
  # The margin stays, so that points and outlines can be added to the map.
  graphics::par(mar = replace(graphics::par("mar"), 4L, max(graphics::par("mar")[[4]], 5.1)))
  if (has_outlines(places)) {
    draw_with(plot, list(x = places$geometry, col = colour_of(values), border = "grey40", lwd = 0.3, main = title), ...)
  } else {
    draw_points(if (has_geometry(places)) list2DF(axes_of(places)) else places$frame[1:2], values, title, ...)
  }
  draw_colour_bar(values)
}

# Panels until the calling function ends, and at most twelve on a page.
local_panels <- function(count, frame = parent.frame()) {
  if (count > 1L) {
    old <- graphics::par(mfrow = grDevices::n2mfrow(min(count, 12L)), mar = c(4, 4, 2, 1))
    asked <- grDevices::devAskNewPage(count > 12L && grDevices::dev.interactive())
    defer(frame, graphics::par, old)
    defer(frame, grDevices::devAskNewPage, asked)
  }
}

plot_traces <- function(fit, variable, ...) {
  if (is_estimate(about_run(fit))) refuse("a point estimate has no chains to trace; fit with fieldwalk()")
  draws <- as_draws.fieldwalk_fit(fit, variable)
  local_panels(dim(draws)[[3]])
  colours <- grDevices::hcl.colors(ncol(draws), "Dark 3", alpha = 0.7)
  for (name in posterior::variables(draws)) {
    chains <- matrix(unclass(draws)[, , name], nrow(draws))
    defaults <- list(y = chains, type = "l", lty = 1L, col = colours, xlab = "draw", ylab = "", main = name)
    draw_with(graphics::matplot, defaults, ...)
  }
  invisible(draws)
}

draw_levels <- function(rows, ends, ...) {
  at <- seq_len(nrow(rows))
  limits <- list(xlim = range(at) + c(-0.5, 0.5), ylim = range(ends, 0, finite = TRUE))
  frame <- c(list(x = at, y = rows$mean, xaxt = "n"), limits)
  draw_with(graphics::plot, c(frame, list(pch = 16L, col = ink, xlab = rows$term[[1]], ylab = "effect")), ...)
  graphics::segments(at, ends[[1]], at, ends[[2]], col = ink)
  graphics::axis(1L, at, rows$level)
}

plot_effects <- function(fit, term, level = 0.95, ...) {
  table <- effects_fieldwalk(fit, term, level)
  terms <- split(table, factor(table$term, unique(table$term)))
  local_panels(length(terms))
  for (rows in terms) {
    ends <- rows[startsWith(names(rows), "q")]
    if (anyNA(rows$x)) {
      draw_levels(rows, ends, ...)
    } else {
      draw_band(rows$x, rows$mean, ends, list(xlab = rows$term[[1]], ylab = "effect"), ...)
    }
    graphics::abline(h = 0, lty = 3L)
  }
  invisible(table)
}

plot_residuals <- function(fit, ...) {
  fitted <- fitted_values(fit, about_run(fit))
  table <- data.frame(fitted = fitted, residual = observed_values(fit) - fitted)
  draw_with(graphics::plot, list(x = table, col = ink), ...)
  graphics::abline(h = 0, lty = 3L)
  invisible(table)
}

plot.fieldwalk_fit <- function(x, type = "map", ..., newdata = NULL, figure = "mean", variable = NULL, term = NULL) {
  owners <- c(newdata = "map", figure = "map", variable = "trace", term = "effects")
  if (!is_string(type) || !type %in% c(owners, "residuals")) {
    refuse("`type` must be \"map\", \"trace\", \"effects\" or \"residuals\"; give new places as `newdata =`")
  }
  for (name in intersect(names(match.call()), names(owners)[owners != type])) {
    refuse(backquoted(name), " goes with `type = \"", owners[[name]], "\"`")
  }
  switch(type,
    map = plot_map(x, newdata, figure, ...),
    trace = plot_traces(x, variable, ...),
    effects = plot_effects(x, term, ...),
    residuals = plot_residuals(x, ...)
  )
}
