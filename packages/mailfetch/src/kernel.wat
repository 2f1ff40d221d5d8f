;; Copies `length` bytes from address 0 to address 65,600 without the CR of each CRLF, and gives the new length.
(module
  (memory (export "memory") 3 3)

  (func (export "dropCr") (param $length i32) (result i32)
    (local $from i32) (local $to i32) (local $bytes v128) (local $kept i32)
    ;; The last vector reads past the end, and must find no CRLF there.
    (v128.store (local.get $length) (v128.const i64x2 0 0))
    (loop $vectors
      (local.set $bytes (v128.load (local.get $from)))
      (v128.store offset=65600 (local.get $to) (local.get $bytes))
      ;; How many bytes come before the first CRLF, or 16.
      (local.set $kept
        (i32.ctz (i32.or (i32.const 0x10000)
          (i8x16.bitmask (v128.and
            (i8x16.eq (local.get $bytes) (i8x16.splat (i32.const 0x0d)))
            (i8x16.eq (v128.load offset=1 (local.get $from)) (i8x16.splat (i32.const 0x0a))))))))
      (local.set $to (i32.add (local.get $to) (local.get $kept)))
      (local.set $from
        (i32.add (i32.add (local.get $from) (local.get $kept)) (i32.ne (local.get $kept) (i32.const 16))))
      (br_if $vectors (i32.lt_u (local.get $from) (local.get $length))))
    (i32.sub (local.get $to) (i32.sub (local.get $from) (local.get $length)))))
