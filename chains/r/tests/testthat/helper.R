need_command <- function() testthat::skip_if_not(has_fieldwalk(), "the command is not installed")

# The tests' chains are too short to converge, and say so.
quietly <- function(code) suppressWarnings(suppressMessages(code))

sites <- function() {
  at <- 1:40
  data <- data.frame(x = 100 + (at * 617) %% 797, y = 100 + (at * 389) %% 787, a = sin(at * 7), b = 2 + cos(at^2))
  data$g <- factor(c("mid", "low", "high")[at %% 3 + 1], c("mid", "low", "unused", "high"))
  data$v <- data$a + sin(data$x / 200) + cos(at^3) / 3
  data$count <- round(exp(1 + data$v / 2))
  data
}

# A raster over the sites, whose value is x / 100.
slope <- function() {
  raster <- terra::rast(nrows = 10, ncols = 20, xmin = 0, xmax = 1000, ymin = 0, ymax = 1000, crs = "EPSG:28992")
  stats::setNames(terra::init(raster, "x") / 100, "rise")
}

site_points <- function() sf::st_as_sf(sites(), coords = c("x", "y"), crs = 28992)

held <- list(range = 200, variance = 0.5, nugget = 0.1)

# Calls a fitting function from the caller's frame, with further arguments.
with_defaults <- function(fitter, defaults) {
  function(...) {
    call <- sys.call()
    call <- as.call(c(fitter, as.list(call)[-1], defaults[setdiff(names(defaults), names(call))]))
    quietly(eval(call, parent.frame()))
  }
}

quick <- with_defaults(quote(fieldwalk), list(fix = held, draws = 20, chains = 2))

# With next to no field, the estimate is that of least squares.
fieldless <- with_defaults(
  quote(estimate_fieldwalk),
  list(coords = quote(~ x + y), fix = list(range = 1, variance = 1e-14))
)

constant_of <- function(fit, name) {
  path <- tempfile(fileext = ".nc")
  save_fieldwalk(fit, path)
  file <- ncdf4::nc_open(path)
  on.exit(ncdf4::nc_close(file))
  as.vector(ncdf4::ncvar_get(file, paste0("constant_data/", name)))
}
