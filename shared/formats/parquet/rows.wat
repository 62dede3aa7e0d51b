;; Puts cells together as lines of JSON. Bytes are copied sixteen at a time, and what is copied too far is written over.
;; After a change, run "node scripts/assemble-kernel.js" to write binary.ts again.
;;
;; Memory, which lines.ts mirrors:
;;      0  the hexadecimal digits
;;     16  for each control character up to 13, the letter of its escape, or 0
;;    128  the steps, then their input and the output
;;
;; A row is written by going through the steps. Each has 32 bytes:
;;      0  where the JSON that comes before its value starts and (4) ends
;;      8  what it writes: a `Spelling`, or 5 for the start of a struct, or 6 for no value
;;     12  where the spans of its cells lie, and (16) what to add to their positions. A struct has its first leaf's.
;;     20  for a struct, the definition level at which it is there, and (24) the step that follows its last
(module
  (memory (export "memory") 1)
  (data (i32.const 0) "0123456789abcdef")
  (data (i32.const 24) "btn\00fr")

  (func $integer (param $value i64) (param $to i32) (result i32) (local $at i32) (local $tenth i64)
    (if (i64.lt_s (local.get $value) (i64.const 0))
      (then
        (i32.store8 (local.get $to) (i32.const 0x2d))
        (local.set $to (i32.add (local.get $to) (i32.const 1)))
        (local.set $value (i64.sub (i64.const 0) (local.get $value)))))
    (local.set $tenth (local.get $value))
    (loop $count
      (local.set $to (i32.add (local.get $to) (i32.const 1)))
      (br_if $count (i64.ne (local.tee $tenth (i64.div_u (local.get $tenth) (i64.const 10))) (i64.const 0))))
    (local.set $at (local.get $to))
    (loop $digit
      (local.set $tenth (i64.div_u (local.get $value) (i64.const 10)))
      (i64.store8 (local.tee $at (i32.sub (local.get $at) (i32.const 1)))
        (i64.add (i64.sub (local.get $value) (i64.mul (local.get $tenth) (i64.const 10))) (i64.const 0x30)))
      (br_if $digit (i64.ne (local.tee $value (local.get $tenth)) (i64.const 0))))
    (local.get $to))

  (func $uuid (param $at i32) (param $to i32) (result i32) (local $high v128) (local $low v128) (local $digits v128)
    (local.set $high (i8x16.swizzle (v128.load (i32.const 0)) (i8x16.shr_u (v128.load (local.get $at)) (i32.const 4))))
    (local.set $low (i8x16.swizzle (v128.load (i32.const 0)) (v128.and (v128.load (local.get $at)) (i8x16.splat (i32.const 15)))))
    (local.set $digits (i8x16.shuffle 0 16 1 17 2 18 3 19 4 20 5 21 6 22 7 23 (local.get $high) (local.get $low)))
    (i32.store8 (local.get $to) (i32.const 0x22))
    (v128.store offset=1 (local.get $to) (local.get $digits))
    (i32.store offset=10 (local.get $to) (i32x4.extract_lane 2 (local.get $digits)))
    (i32.store offset=15 (local.get $to) (i32x4.extract_lane 3 (local.get $digits)))
    (local.set $digits (i8x16.shuffle 8 24 9 25 10 26 11 27 12 28 13 29 14 30 15 31 (local.get $high) (local.get $low)))
    (v128.store offset=21 (local.get $to) (local.get $digits))
    (i32.store offset=20 (local.get $to) (i32x4.extract_lane 0 (local.get $digits)))
    (i32.store8 offset=9 (local.get $to) (i32.const 0x2d))
    (i32.store8 offset=14 (local.get $to) (i32.const 0x2d))
    (i32.store8 offset=19 (local.get $to) (i32.const 0x2d))
    (i32.store8 offset=24 (local.get $to) (i32.const 0x2d))
    (i32.store8 offset=37 (local.get $to) (i32.const 0x22))
    (i32.add (local.get $to) (i32.const 38)))

  ;; Writes a quote, a backslash or a control character as JSON.stringify does.
  (func $escape (param $code i32) (param $to i32) (result i32) (local $letter i32)
    (local.set $letter (select (local.get $code)
      (select (i32.load8_u offset=16 (local.get $code)) (i32.const 0) (i32.lt_u (local.get $code) (i32.const 14)))
      (i32.gt_u (local.get $code) (i32.const 0x20))))
    (i32.store (local.get $to) (i32.const 0x3030755c))
    (if (local.get $letter)
      (then (i32.store8 offset=1 (local.get $to) (local.get $letter)) (return (i32.add (local.get $to) (i32.const 2)))))
    (i32.store8 offset=4 (local.get $to) (i32.load8_u (i32.shr_u (local.get $code) (i32.const 4))))
    (i32.store8 offset=5 (local.get $to) (i32.load8_u (i32.and (local.get $code) (i32.const 15))))
    (i32.add (local.get $to) (i32.const 6)))

  ;; Writes $count lines at $first, and at $ends where each one's line feed is, counted from $first.
  (func (export "write") (param $stepsEnd i32) (param $count i32) (param $ends i32) (param $first i32)
    (local $row i32) (local $step i32) (local $to i32) (local $at i32) (local $end i32) (local $kind i32) (local $run i32)
    (local $text v128) (local $twos v128) (local $spaces v128) (local $backslashes v128)
    (local.set $twos (i8x16.splat (i32.const 2)))
    (local.set $spaces (i8x16.splat (i32.const 0x20)))
    (local.set $backslashes (i8x16.splat (i32.const 0x5c)))
    (local.set $to (local.get $first))
    (loop $rows
      (local.set $step (i32.const 128))
      (loop $steps
        (local.set $at (i32.load (local.get $step)))
        (local.set $end (i32.load offset=4 (local.get $step)))
        (loop $copy
          (v128.store (local.get $to) (v128.load (local.get $at)))
          (local.set $to (i32.add (local.get $to) (i32.const 16)))
          (br_if $copy (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
        (local.set $to (i32.sub (local.get $to) (i32.sub (local.get $at) (local.get $end))))

        (block $written
          (br_if $written (i32.eq (local.tee $kind (i32.load offset=8 (local.get $step))) (i32.const 6)))
          (local.set $at (i32.add (i32.load offset=12 (local.get $step)) (i32.shl (local.get $row) (i32.const 3))))
          (local.set $end (i32.add (i32.load offset=4 (local.get $at)) (i32.load offset=16 (local.get $step))))
          (if (i32.lt_s (local.tee $at (i32.load (local.get $at))) (i32.const 0))
            (then
              (if (i32.eq (local.get $kind) (i32.const 5))
                (then
                  (br_if $written (i32.ge_u (i32.xor (local.get $at) (i32.const -1)) (i32.load offset=20 (local.get $step))))
                  (local.set $step (i32.sub (i32.load offset=24 (local.get $step)) (i32.const 32)))))
              (i32.store (local.get $to) (i32.const 0x6c6c756e))
              (local.set $to (i32.add (local.get $to) (i32.const 4)))
              (br $written)))
          (local.set $at (i32.add (local.get $at) (i32.load offset=16 (local.get $step))))
          (block $text (block $json (block $int32 (block $int64 (block $uuid
            (br_table $text $json $int32 $int64 $uuid $written (local.get $kind)))
            (local.set $to (call $uuid (local.get $at) (local.get $to)))
            (br $written))
            (local.set $to (call $integer (i64.load (local.get $at)) (local.get $to)))
            (br $written))
            (local.set $to (call $integer (i64.load32_s (local.get $at)) (local.get $to)))
            (br $written))
            (loop $copy
              (v128.store (local.get $to) (v128.load (local.get $at)))
              (local.set $to (i32.add (local.get $to) (i32.const 16)))
              (br_if $copy (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
            (local.set $to (i32.sub (local.get $to) (i32.sub (local.get $at) (local.get $end))))
            (br $written))
          (i32.store8 (local.get $to) (i32.const 0x22))
          (local.set $to (i32.add (local.get $to) (i32.const 1)))
          (block $ended
            (loop $plain
              (v128.store (local.get $to) (local.tee $text (v128.load (local.get $at))))
              ;; Flipping bit 1 puts the quote just above the control characters, so that one comparison finds them all.
              (local.set $run (i32.ctz (i32.or (i32.const 0x10000) (i8x16.bitmask (v128.or
                (i8x16.le_u (v128.xor (local.get $text) (local.get $twos)) (local.get $spaces))
                (i8x16.eq (local.get $text) (local.get $backslashes)))))))
              (br_if $ended (i32.ge_u (local.get $run) (i32.sub (local.get $end) (local.get $at))))
              (if (i32.eq (local.get $run) (i32.const 16))
                (then
                  (local.set $at (i32.add (local.get $at) (i32.const 16)))
                  (local.set $to (i32.add (local.get $to) (i32.const 16)))
                  (br $plain)))
              (local.set $at (i32.add (local.get $at) (local.get $run)))
              (local.set $to (call $escape (i32.load8_u (local.get $at)) (i32.add (local.get $to) (local.get $run))))
              (local.set $at (i32.add (local.get $at) (i32.const 1)))
              (br $plain)))
          (i32.store8 (local.tee $to (i32.add (local.get $to) (i32.sub (local.get $end) (local.get $at)))) (i32.const 0x22))
          (local.set $to (i32.add (local.get $to) (i32.const 1))))
        (br_if $steps (i32.lt_u (local.tee $step (i32.add (local.get $step) (i32.const 32))) (local.get $stepsEnd))))

      (i32.store (i32.add (local.get $ends) (i32.shl (local.get $row) (i32.const 2))) (i32.sub (local.get $to) (local.get $first)))
      (i32.store8 (local.get $to) (i32.const 0x0a))
      (local.set $to (i32.add (local.get $to) (i32.const 1)))
      (br_if $rows (i32.lt_u (local.tee $row (i32.add (local.get $row) (i32.const 1))) (local.get $count)))))

  ;; Moves the first $count lines that $write has written together, without their line feeds.
  (func (export "join") (param $count i32) (param $ends i32) (param $first i32) (local $start i32) (local $to i32) (local $length i32)
    (local.set $to (local.get $first))
    (loop $rows
      (local.set $length (i32.sub (i32.load (local.get $ends)) (local.get $start)))
      (memory.copy (local.get $to) (i32.add (local.get $first) (local.get $start)) (local.get $length))
      (local.set $to (i32.add (local.get $to) (local.get $length)))
      (local.set $start (i32.add (i32.load (local.get $ends)) (i32.const 1)))
      (local.set $ends (i32.add (local.get $ends) (i32.const 4)))
      (br_if $rows (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))))
