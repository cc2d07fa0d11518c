# A data frame as a file that the command reads with the types that R has.

exact_text <- function(values) {
  if (!is.numeric(values)) {
    return(as.character(values))
  }
  short <- sprintf("%.15g", values)
  ifelse(is.finite(values) & suppressWarnings(as.numeric(short)) != values, sprintf("%.17g", values), short)
}

as_number <- function(text) suppressWarnings(as.numeric(text))

# Whether the command, guessing from CSV, might take a label for missing, two labels for one number, or a column with
# both words and numbers for a slip.
needs_types <- function(column) {
  if (!is.character(column) && !is.factor(column)) {
    return(FALSE)
  }
  labels <- trimws(unique(as.character(column[!is.na(column)])))
  numbers <- as_number(labels)
  any(grepl("^[-#<]?(n/?a[nt]?|null)>?$", labels, ignore.case = TRUE)) || anyDuplicated(numbers, NA) > 0L ||
    anyNA(numbers) && any(!is.na(as_number(gsub("[, '\u00a0\u202f\u2212]", "", labels))))
}

json_string <- function(text) {
  text <- gsub("([\"\\\\])", "\\\\\\1", enc2utf8(text))
  paste0("\"", gsub("[[:cntrl:]]", " ", text), "\"")
}

# Features with no geometry and no known coordinate system, since JSON has strings, numbers and nulls of its own.
write_geojson <- function(data, path) {
  property <- function(name, column) {
    cells <- exact_text(column)
    is_number <- if (is.numeric(column)) is.finite(column) else FALSE
    cells[!is_number] <- json_string(cells[!is_number])
    paste0(json_string(name), ":", ifelse(is.na(column), "null", cells))
  }
  properties <- do.call(paste, c(unname(Map(property, names(data), data)), sep = ","))
  features <- paste0('{"type":"Feature","geometry":null,"properties":{', properties, "}}", collapse = ",\n")
  start <- '{"type":"FeatureCollection","crs":{"type":"name","properties":{"name":"unknown"}},"features":['
  writeLines(c(start, features, "]}"), path, useBytes = TRUE)
}

# CSV is much the quicker, so it serves wherever it loses nothing.
write_table <- function(data, columns) {
  data <- as.data.frame(data)
  data <- data[intersect(names(data), columns)]
  is_typed <- any(vapply(data, needs_types, logical(1)))
  is_time <- vapply(data, inherits, logical(1), what = "POSIXt")
  data[is_time] <- lapply(data[is_time], function(time) format(as.POSIXct(time), "%Y-%m-%d %H:%M:%OS6", tz = "UTC"))
  path <- tempfile(fileext = if (is_typed) ".geojson" else ".csv")
  if (is_typed) {
    write_geojson(data, path)
  } else {
    data[] <- lapply(data, exact_text)
    utils::write.csv(data, path, row.names = FALSE, fileEncoding = "UTF-8")
  }
  path
}
