;; Base64, 16 characters at a time. kernel.ts says what each function does.
;; Memory starts with the two registers, and has the VALUES of alphabet.ts at 64.
(module
  (memory (export "memory") 2 2)

  (global $sextet0 v128 (v128.const i32x4 0x3f 0x3f 0x3f 0x3f))
  (global $sextet1 v128 (v128.const i32x4 0x3f00 0x3f00 0x3f00 0x3f00))
  (global $sextet2 v128 (v128.const i32x4 0x3f0000 0x3f0000 0x3f0000 0x3f0000))
  (global $sextet3 v128 (v128.const i32x4 0x3f000000 0x3f000000 0x3f000000 0x3f000000))
  (global $spread v128 (v128.const i8x16 1 0 2 1  4 3 5 4  7 6 8 7  10 9 11 10))
  (global $lastUpper v128 (v128.const i64x2 0x1919191919191919 0x1919191919191919))
  (global $lastLower v128 (v128.const i64x2 0x3333333333333333 0x3333333333333333))
  ;; From value to character, by range: upper case, lower case, ten digits, "+", "/".
  (global $toDigit v128 (v128.const i8x16 65 71 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -19 -16 0 0))

  (global $nibble v128 (v128.const i64x2 0x0f0f0f0f0f0f0f0f 0x0f0f0f0f0f0f0f0f))
  (global $slash v128 (v128.const i64x2 0x2f2f2f2f2f2f2f2f 0x2f2f2f2f2f2f2f2f))
  ;; The alphabet as a bitmap: the low nibble picks a byte, and the high nibble one of its bits.
  (global $alphabet v128
    (v128.const i8x16 0xa8 0xf8 0xf8 0xf8 0xf8 0xf8 0xf8 0xf8 0xf8 0xf8 0xf0 0x54 0x50 0x50 0x50 0x54))
  (global $bit v128 (v128.const i8x16 1 2 4 8 16 32 64 128 0 0 0 0 0 0 0 0))
  ;; From character to value, by high nibble; "/" shares its nibble with "+", and is moved to 1.
  (global $toValue v128 (v128.const i8x16 0 16 19 4 -65 -65 -71 -71 0 0 0 0 0 0 0 0))

  (global $halfWeights v128 (v128.const i16x8 4096 1 4096 1 4096 1 4096 1))
  (global $gather v128 (v128.const i8x16 2 1 0  6 5 4  10 9 8  14 13 12  0 0 0 0))

  (func (export "encode")
    (param $from i32) (param $to i32) (param $out i32)
    (param $lineBytes i32) (param $eol i32) (param $eolLength i32) (result i32)
    (local $lineEnd i32) (local $v v128)
    (loop $lines
      (if (i32.ge_u (local.get $from) (local.get $to)) (then (return (local.get $out))))
      (i32.store16 (local.get $out) (local.get $eol))
      (local.set $out (i32.add (local.get $out) (local.get $eolLength)))
      (local.set $lineEnd (i32.add (local.get $from) (local.get $lineBytes)))
      (if (i32.gt_u (local.get $lineEnd) (local.get $to)) (then (local.set $lineEnd (local.get $to))))
      (loop $vectors
        (local.set $v (i8x16.swizzle (v128.load (local.get $from)) (global.get $spread)))
        (local.set $v
          (v128.or
            (v128.or
              (v128.and (i32x4.shr_u (local.get $v) (i32.const 10)) (global.get $sextet0))
              (v128.and (i32x4.shl (local.get $v) (i32.const 4)) (global.get $sextet1)))
            (v128.or
              (v128.and (i32x4.shr_u (local.get $v) (i32.const 6)) (global.get $sextet2))
              (v128.and (i32x4.shl (local.get $v) (i32.const 8)) (global.get $sextet3)))))
        (v128.store (local.get $out)
          (i8x16.add (local.get $v)
            (i8x16.swizzle (global.get $toDigit)
              (i8x16.sub
                (i8x16.sub_sat_u (local.get $v) (global.get $lastLower))
                (i8x16.gt_s (local.get $v) (global.get $lastUpper))))))
        (local.set $out (i32.add (local.get $out) (i32.const 16)))
        (local.set $from (i32.add (local.get $from) (i32.const 12)))
        (br_if $vectors (i32.lt_u (local.get $from) (local.get $lineEnd))))
      ;; Take back what ran past the line: 3, 6 or 9 bytes made 4, 8 or 12 characters.
      (local.set $out
        (i32.sub (local.get $out)
          (i32.and (i32.add (i32.sub (local.get $from) (local.get $lineEnd)) (i32.const 3)) (i32.const -4))))
      (local.set $from (local.get $lineEnd))
      (br $lines))
    (unreachable))

  (func (export "decode") (param $from i32) (param $out i32) (result i32)
    (local $v v128) (local $high v128) (local $others i32) (local $group i32) (local $value i32)
    (local.set $group (i32.load (i32.const 4)))
    (loop $groups
      (if (i32.eq (local.get $group) (i32.const 1))
        (then
          (loop $vectors
            (local.set $v (v128.load (local.get $from)))
            (local.set $high (v128.and (i16x8.shr_u (local.get $v) (i32.const 4)) (global.get $nibble)))
            (local.set $others
              (i8x16.bitmask
                (i8x16.eq (v128.const i64x2 0 0)
                  (v128.and
                    (i8x16.swizzle (global.get $alphabet) (v128.and (local.get $v) (global.get $nibble)))
                    (i8x16.swizzle (global.get $bit) (local.get $high))))))
            (local.set $v
              (i8x16.add (local.get $v)
                (i8x16.swizzle (global.get $toValue)
                  (i8x16.add (local.get $high) (i8x16.eq (local.get $v) (global.get $slash))))))
            (v128.store (local.get $out)
              (i8x16.swizzle
                (i32x4.dot_i16x8_s
                  (v128.or
                    (i16x8.shr_u (i16x8.shl (local.get $v) (i32.const 8)) (i32.const 2))
                    (i16x8.shr_u (local.get $v) (i32.const 8)))
                  (global.get $halfWeights))
                (global.get $gather)))
            (if (i32.eqz (local.get $others))
              (then
                (local.set $from (i32.add (local.get $from) (i32.const 16)))
                (local.set $out (i32.add (local.get $out) (i32.const 12)))
                (br $vectors)))

            ;; Keep the whole groups. Branches are predicted; counting zeros would stall the next load.
            (if (i32.eqz (i32.and (local.get $others) (i32.const 0xff)))
              (then
                (local.set $others (i32.shr_u (local.get $others) (i32.const 8)))
                (local.set $from (i32.add (local.get $from) (i32.const 8)))
                (local.set $out (i32.add (local.get $out) (i32.const 6)))))
            (if (i32.eqz (i32.and (local.get $others) (i32.const 0x0f)))
              (then
                (local.set $from (i32.add (local.get $from) (i32.const 4)))
                (local.set $out (i32.add (local.get $out) (i32.const 3)))))
            (if (i32.eq (i32.load16_u (local.get $from)) (i32.const 0x0a0d))
              (then
                (local.set $from (i32.add (local.get $from) (i32.const 2)))
                (br $vectors)))
            (if (i32.eq (i32.load8_u (local.get $from)) (i32.const 0x0a))
              (then
                (local.set $from (i32.add (local.get $from) (i32.const 1)))
                (br $vectors))))))

      ;; A byte at a time, through white space and to the end of a group that it splits.
      (loop $bytes
        (local.set $value (i32.load8_u offset=64 (i32.load8_u (local.get $from))))
        (if (i32.gt_u (local.get $value) (i32.const 0x40))
          (then
            (i32.store (i32.const 0) (local.get $from))
            (i32.store (i32.const 4) (local.get $group))
            (return (local.get $out))))
        (local.set $from (i32.add (local.get $from) (i32.const 1)))
        (br_if $bytes (i32.eq (local.get $value) (i32.const 0x40)))
        (local.set $group (i32.or (i32.shl (local.get $group) (i32.const 6)) (local.get $value)))
        (br_if $bytes (i32.lt_u (local.get $group) (i32.const 0x1000000))))
      (i32.store8 (local.get $out) (i32.shr_u (local.get $group) (i32.const 16)))
      (i32.store8 offset=1 (local.get $out) (i32.shr_u (local.get $group) (i32.const 8)))
      (i32.store8 offset=2 (local.get $out) (local.get $group))
      (local.set $out (i32.add (local.get $out) (i32.const 3)))
      (local.set $group (i32.const 1))
      (br $groups))
    (unreachable)))
