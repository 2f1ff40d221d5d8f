;; Converts `length` bytes of valid UTF-8 at address 0 to UTF-16 at `out`, without the CR of each
;; CRLF, and gives the end of its output. It reads and writes up to one vector past either end.
(module
  (memory (export "memory") 13 13)

  (func (export "toUtf16") (param $length i32) (param $out i32) (result i32)
    (local $from i32) (local $bytes v128) (local $stops i32) (local $plain i32) (local $word i32)
    ;; The last vector must find nothing to stop at past the end.
    (v128.store (local.get $length) (v128.const i64x2 0 0))
    (loop $next
      (if (i32.ge_u (local.get $from) (local.get $length))
        (then
          (return
            (i32.sub (local.get $out) (i32.shl (i32.sub (local.get $from) (local.get $length)) (i32.const 1))))))

      ;; Widen 16 bytes, and keep those before the first that is not ASCII or starts a CRLF.
      (local.set $bytes (v128.load (local.get $from)))
      (v128.store (local.get $out) (i16x8.extend_low_i8x16_u (local.get $bytes)))
      (v128.store offset=16 (local.get $out) (i16x8.extend_high_i8x16_u (local.get $bytes)))
      (local.set $stops
        (i8x16.bitmask
          (v128.or (local.get $bytes)
            (v128.and
              (i8x16.eq (local.get $bytes) (i8x16.splat (i32.const 0x0d)))
              (i8x16.eq (v128.load offset=1 (local.get $from)) (i8x16.splat (i32.const 0x0a)))))))
      (if (i32.eqz (local.get $stops))
        (then
          (local.set $from (i32.add (local.get $from) (i32.const 16)))
          (local.set $out (i32.add (local.get $out) (i32.const 32)))
          (br $next)))
      (local.set $plain (i32.ctz (local.get $stops)))
      (local.set $from (i32.add (local.get $from) (local.get $plain)))
      (local.set $out (i32.add (local.get $out) (i32.shl (local.get $plain) (i32.const 1))))
      (if (i32.eq (i32.load8_u (local.get $from)) (i32.const 0x0d))
        (then
          (local.set $from (i32.add (local.get $from) (i32.const 1)))
          (br $next)))

      ;; A character at a time, up to the next ASCII. $word gathers six bits from each further byte.
      (loop $characters
        (local.set $word
          (i32.or
            (i32.shl (i32.load8_u (local.get $from)) (i32.const 6))
            (i32.and (i32.load8_u offset=1 (local.get $from)) (i32.const 0x3f))))
        (block $gathered
          (if (i32.lt_u (local.get $word) (i32.const 0x3800)) ;; two bytes
            (then
              (local.set $word (i32.and (local.get $word) (i32.const 0x7ff)))
              (local.set $from (i32.add (local.get $from) (i32.const 2)))
              (br $gathered)))
          (local.set $word
            (i32.or
              (i32.shl (local.get $word) (i32.const 6))
              (i32.and (i32.load8_u offset=2 (local.get $from)) (i32.const 0x3f))))
          (local.set $from (i32.add (local.get $from) (i32.const 3)))
          (br_if $gathered (i32.lt_u (local.get $word) (i32.const 0xf0000))) ;; three bytes
          ;; Four bytes make a surrogate pair.
          (i32.store16 (local.get $out)
            (i32.add (i32.const 0xd7c0) (i32.shr_u (i32.and (local.get $word) (i32.const 0x7fff)) (i32.const 4))))
          (local.set $word
            (i32.or
              (i32.or (i32.const 0xdc00) (i32.shl (i32.and (local.get $word) (i32.const 0x0f)) (i32.const 6)))
              (i32.and (i32.load8_u (local.get $from)) (i32.const 0x3f))))
          (local.set $from (i32.add (local.get $from) (i32.const 1)))
          (local.set $out (i32.add (local.get $out) (i32.const 2))))
        (i32.store16 (local.get $out) (local.get $word))
        (local.set $out (i32.add (local.get $out) (i32.const 2)))
        ;; In most scripts, a vector for the space between two words would be wasted.
        (if (i32.eq (i32.load8_u (local.get $from)) (i32.const 0x20))
          (then
            (i32.store16 (local.get $out) (i32.const 0x20))
            (local.set $from (i32.add (local.get $from) (i32.const 1)))
            (local.set $out (i32.add (local.get $out) (i32.const 2)))))
        (br_if $characters (i32.ge_u (i32.load8_u (local.get $from)) (i32.const 0x80))))
      (br $next))
    (unreachable)))
