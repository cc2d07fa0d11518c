# Thrift's compact protocol, in which Parquet describes itself. A value is its type's code and its bytes.

varint <- function(number) {
  bytes <- numeric()
  while (number >= 128) {
    bytes <- c(bytes, number %% 128 + 128)
    number <- number %/% 128
  }
  as.raw(c(bytes, number))
}

# Neither is ever negative here, so the zigzag code is twice the number.
thrift_i32 <- function(number) list(type = 5L, bytes = varint(2 * number))

thrift_i64 <- function(number) list(type = 6L, bytes = varint(2 * number))

thrift_string <- function(text) {
  bytes <- charToRaw(enc2utf8(text))
  list(type = 8L, bytes = c(varint(length(bytes)), bytes))
}

thrift_list <- function(items) {
  count <- length(items)
  head <- c(as.raw(16L * min(count, 15L) + items[[1]]$type), if (count >= 15L) varint(count))
  list(type = 9L, bytes = c(head, unlist(lapply(items, `[[`, "bytes"), use.names = FALSE)))
}

# A field's id is its place among the arguments, and NULL leaves it out.
thrift_struct <- function(...) {
  fields <- list(...)
  ids <- which(lengths(fields) > 0L)
  field <- function(value, step) c(as.raw(16L * step + value$type), value$bytes)
  bytes <- unlist(Map(field, fields[ids], diff(c(0L, ids))), use.names = FALSE)
  list(type = 12L, bytes = c(bytes, as.raw(0L)))
}
