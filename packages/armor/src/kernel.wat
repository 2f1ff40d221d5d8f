;; The two loops that armor runs over every byte. kernel.ts says what each function does.
(module
  (memory (export "memory") 1 1)

  ;; The CRC's polynomial divides x^541 + x^410 + x^166 + 1, and so also its eighth power, in which
  ;; those exponents count bytes. Adding a multiple of that leaves the CRC as it is: a byte can be
  ;; cleared by adding it to those 131, 375 and 541 places on. No table, and no carry-less multiply.
  (func (export "fold") (param $length i32) (result i32)
    (local $at i32) (local $v v128)
    (loop $vectors
      (if (i32.le_u (i32.add (local.get $at) (i32.const 557)) (local.get $length))
        (then
          (local.set $v (v128.load (local.get $at)))
          (v128.store offset=131 (local.get $at) (v128.xor (local.get $v) (v128.load offset=131 (local.get $at))))
          (v128.store offset=375 (local.get $at) (v128.xor (local.get $v) (v128.load offset=375 (local.get $at))))
          (v128.store offset=541 (local.get $at) (v128.xor (local.get $v) (v128.load offset=541 (local.get $at))))
          (local.set $at (i32.add (local.get $at) (i32.const 16)))
          (br $vectors))))
    (local.get $at))

  (func (export "countLineFeeds") (param $length i32) (result i32)
    (local $at i32) (local $count i32) (local $lf v128)
    (local.set $lf (i8x16.splat (i32.const 0x0a)))
    (v128.store (local.get $length) (v128.const i64x2 0 0))
    (loop $vectors
      (local.set $count
        (i32.add (local.get $count)
          (i32.popcnt (i8x16.bitmask (i8x16.eq (v128.load (local.get $at)) (local.get $lf))))))
      (local.set $at (i32.add (local.get $at) (i32.const 16)))
      (br_if $vectors (i32.lt_u (local.get $at) (local.get $length))))
    (local.get $count)))
