# Data goes to the command as Parquet, which keeps every bit of a number, each column's type, and any name.
# This writes the plainest kind: one row group, one page for each column, and no compression.

parquet_codes <- list(
  int64 = 2L, double = 5L, bytes = 6L,
  utf8 = 0L, microseconds = 10L,
  plain = 0L, runs = 3L, dictionary = 8L,
  data_page = 0L, dictionary_page = 2L,
  required = 0L, optional = 1L
)

parquet_code <- function(name) if (!is.null(name)) thrift_i32(parquet_codes[[name]])

little_endian <- function(values) writeBin(values, raw(), endian = "little")

# Each string of bytes after its length.
length_prefixed <- function(sizes, bytes) {
  starts <- cumsum(c(0, sizes + 4))[seq_along(sizes)]
  is_prefix <- logical(length(bytes) + 4 * length(sizes))
  is_prefix[rep(starts, each = 4L) + 1:4] <- TRUE
  joined <- raw(length(is_prefix))
  joined[is_prefix] <- little_endian(as.integer(sizes))
  joined[!is_prefix] <- bytes
  joined
}

# One bit-packed run, which holds whole groups of eight values.
packed_run <- function(values, pack) {
  groups <- ceiling(length(values) / 8)
  c(varint(2 * groups + 1), pack(c(values, vector(typeof(values), 8 * groups - length(values)))))
}

data_page <- function(bytes, rows, encoding = "plain") {
  size <- thrift_i32(length(bytes))
  about <- thrift_struct(thrift_i32(rows), parquet_code(encoding), parquet_code("runs"), parquet_code("runs"))
  list(thrift_struct(parquet_code("data_page"), size, size, NULL, about)$bytes, bytes)
}

dictionary_page <- function(bytes, count) {
  size <- thrift_i32(length(bytes))
  about <- thrift_struct(thrift_i32(count), parquet_code("plain"))
  list(thrift_struct(parquet_code("dictionary_page"), size, size, NULL, NULL, NULL, about)$bytes, bytes)
}

# The command takes NaN for missing.
number_leaf <- function(values) list(type = "double", page = data_page(little_endian(values), length(values)))

# It takes an empty string for missing too.
text_leaf <- function(values) {
  distinct <- values[!duplicated(unclass(values))]
  labels <- enc2utf8(labels_of(distinct))
  labels[is.na(labels)] <- ""
  terminated <- writeBin(labels, raw(), useBytes = TRUE)
  dictionary <- length_prefixed(nchar(labels, "bytes"), terminated[terminated != as.raw(0L)])
  codes <- match(unclass(values), unclass(distinct)) - 1L
  bit_width <- as.raw(32L)
  list(
    type = "bytes",
    meaning = "utf8",
    dictionary = dictionary_page(dictionary, length(labels)),
    page = data_page(c(bit_width, packed_run(codes, little_endian)), length(values), "dictionary")
  )
}

time_leaf <- function(values) {
  is_known <- is.finite(values)
  microseconds <- round(as.numeric(values[is_known]) * 1e6)
  halves <- rbind(microseconds %% 2^32, microseconds %/% 2^32)
  # The one half that overflows becomes NA, whose bits are the right ones.
  signed <- suppressWarnings(as.integer(halves - 2^32 * (halves >= 2^31)))
  known <- packed_run(is_known, packBits)
  bytes <- c(little_endian(length(known)), known, little_endian(signed))
  list(type = "int64", meaning = "microseconds", is_optional = TRUE, page = data_page(bytes, length(values)))
}

is_plain_column <- function(values) {
  is.null(dim(values)) && (inherits(values, "POSIXlt") || is.atomic(values) && !is.complex(values) && !is.raw(values))
}

is_categorical <- function(values) is.factor(values) || is.character(values) || is.logical(values)

# As addNA() makes it, NA is a level like any other.
labels_of <- function(values) {
  if (is.factor(values)) replace(levels(values), is.na(levels(values)), "NA")[values] else as.character(values)
}

column_leaf <- function(values, name) {
  leaf <- if (inherits(values, "POSIXt")) {
    time_leaf(as.POSIXct(values))
  } else if (is_categorical(values) || inherits(values, "Date")) {
    text_leaf(values)
  } else {
    number_leaf(as.double(values))
  }
  c(leaf, list(path = name))
}

geometry_column <- "fieldwalk_geometry"

geometry_leaves <- function(places) {
  if (!is.null(places$points)) {
    axis <- function(index, name) column_leaf(places$points[, index], c(geometry_column, name))
    return(list(axis(1L, "x"), axis(2L, "y")))
  }
  shapes <- unclass(sf::st_as_binary(sf::st_zm(places$geometry), endian = "little"))
  bytes <- length_prefixed(lengths(shapes), unlist(shapes))
  list(list(type = "bytes", path = geometry_column, page = data_page(bytes, length(shapes))))
}

# GeoParquet's description, with the coordinate system as well-known text.
geometry_metadata <- function(places) {
  about <- list(encoding = if (is.null(places$points)) "WKB" else "point", crs = places$crs)
  columns <- stats::setNames(list(about), geometry_column)
  geo <- list(version = "1.1.0", primary_column = geometry_column, columns = columns)
  text <- jsonlite::toJSON(geo, auto_unbox = TRUE, null = "null")
  thrift_list(list(thrift_struct(thrift_string("geo"), thrift_string(text))))
}

schema_of <- function(leaves) {
  group <- function(name, count, repetition) {
    thrift_struct(NULL, NULL, parquet_code(repetition), thrift_string(name), thrift_i32(count))
  }
  element <- function(leaf) {
    repetition <- parquet_code(if (isTRUE(leaf$is_optional)) "optional" else "required")
    name <- thrift_string(leaf$path[[length(leaf$path)]])
    thrift_struct(parquet_code(leaf$type), NULL, repetition, name, NULL, parquet_code(leaf$meaning))
  }
  is_axis <- vapply(leaves, function(leaf) length(leaf$path) > 1L, logical(1))
  point <- if (any(is_axis)) c(list(group(geometry_column, 2L, "required")), lapply(leaves[is_axis], element))
  root <- group("schema", sum(!is_axis) + any(is_axis), NULL)
  thrift_list(c(list(root), lapply(leaves[!is_axis], element), point))
}

leaf_size <- function(leaf) sum(as.numeric(lengths(c(leaf$dictionary, leaf$page))))

column_chunk <- function(leaf, start, rows) {
  has_dictionary <- !is.null(leaf$dictionary)
  about <- thrift_struct(
    type = parquet_code(leaf$type),
    encodings = thrift_list(lapply(c("plain", "runs", if (has_dictionary) "dictionary"), parquet_code)),
    path = thrift_list(lapply(leaf$path, thrift_string)),
    codec = thrift_i32(0L),
    values = thrift_i64(rows),
    size = thrift_i64(leaf_size(leaf)),
    compressed_size = thrift_i64(leaf_size(leaf)),
    metadata = NULL,
    data_start = thrift_i64(start + sum(lengths(leaf$dictionary))),
    index_start = NULL,
    dictionary_start = if (has_dictionary) thrift_i64(start)
  )
  thrift_struct(NULL, thrift_i64(start), about)
}

# Named `columns`, and the geometry of any `places`.
write_parquet <- function(columns, path, places = NULL) {
  is_placed <- has_geometry(places)
  rows <- if (is_placed) nrow(places$frame) else length(columns[[1]])
  leaves <- c(unname(Map(column_leaf, columns, names(columns))), if (is_placed) geometry_leaves(places))
  magic <- charToRaw("PAR1")
  sizes <- vapply(leaves, leaf_size, numeric(1))
  starts <- length(magic) + cumsum(sizes) - sizes
  chunks <- thrift_list(Map(column_chunk, leaves, starts, rows))
  footer <- thrift_struct(
    version = thrift_i32(1L),
    schema = schema_of(leaves),
    rows = thrift_i64(rows),
    groups = thrift_list(list(thrift_struct(chunks, thrift_i64(sum(sizes)), thrift_i64(rows)))),
    metadata = if (is_placed) geometry_metadata(places)
  )$bytes
  pages <- unlist(lapply(leaves, function(leaf) c(leaf$dictionary, leaf$page)), recursive = FALSE)
  write_bytes(c(list(magic), pages, list(footer, little_endian(length(footer)), magic)), path)
}
