;; The loops that touch every byte that is written as Parquet. loops.ts states their contracts. Bytes are copied sixteen
;; at a time, and what is copied too far is written over.
;; After a change, run "node scripts/assemble-kernel.js" to write binary.ts again.
;;
;; Memory, which loops.ts mirrors:
;;        0  results
;;       16  where the keys of the record that was cut before end
;;       98  for the letters b, f, n, r and t, at their own codes: what their escape stands for
;;     1024  the keys of the record being cut, each with its closing quote
;;    20480  those of the record before, which starts 19456 bytes further on
;;    65536  for each of 65536 hashes, the number of a dictionary's entry plus one
;;   196608  where each of 32768 entries starts
;;   327680  input and output
(module
  (memory (export "memory") 8)
  (data (i32.const 98) "\08\00\00\00\0c\00\00\00\00\00\00\00\0a\00\00\00\0d\00\09")

  ;; The kind of an integer, by its digits, or 0 where those do not tell.
  (func $integerKind (param $digits i32) (param $first i32) (result i32)
    (local.set $digits (i32.add (i32.shl (local.get $digits) (i32.const 1)) (i32.eq (local.get $first) (i32.const 0x39))))
    ;; 2^53 has 16 digits and 2^63 has 19, and both begin with a 9.
    (if (i32.le_u (local.get $digits) (i32.const 32)) (then (return (i32.const 4))))
    (select (i32.const 8) (i32.const 0) (i32.le_u (i32.sub (local.get $digits) (i32.const 34)) (i32.const 4))))

  ;; Writes a cell for each member of the valid object at $at: four bytes of its length times 64 plus its kind, and then
  ;; its text. Gives where they end, or 0 for an unusual record.
  (func (export "cut") (param $at i32) (param $to i32) (result i32)
    (local $key i32) (local $cell i32) (local $start i32) (local $kind i32) (local $weight i32) (local $code i32)
    (local $hits i32) (local $step i32) (local $depth i32) (local $inString i32)
    (local $text v128) (local $quotes v128) (local $backslashes v128)
    (local.set $quotes (i8x16.splat (i32.const 0x22)))
    (local.set $backslashes (i8x16.splat (i32.const 0x5c)))
    (local.set $key (i32.const 1024))
    (block $unusual
      (loop $member
        (loop $blank
          (local.set $code (i32.load8_u (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
          (br_if $blank (i32.le_u (local.get $code) (i32.const 0x20))))
        (br_if $unusual (i32.ne (local.get $code) (i32.const 0x22)))
        (loop $plain
          (br_if $unusual (i32.gt_u (local.get $key) (i32.const 20000)))
          (v128.store (local.get $key) (local.tee $text (v128.load offset=1 (local.get $at))))
          (local.set $hits (i8x16.bitmask
            (v128.or (i8x16.eq (local.get $text) (local.get $quotes)) (i8x16.eq (local.get $text) (local.get $backslashes)))))
          (local.set $step (i32.add (i32.ctz (i32.or (local.get $hits) (i32.const 0x8000))) (i32.const 1)))
          (local.set $at (i32.add (local.get $at) (local.get $step)))
          (local.set $key (i32.add (local.get $key) (local.get $step)))
          (br_if $plain (i32.eqz (local.get $hits))))
        (br_if $unusual (i32.ne (i32.load8_u (local.get $at)) (i32.const 0x22)))
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (loop $colon
          (local.set $code (i32.load8_u (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
          (br_if $colon (i32.or (i32.le_u (local.get $code) (i32.const 0x20)) (i32.eq (local.get $code) (i32.const 0x3a)))))

        (local.set $start (local.get $at))
        (local.set $to (i32.add (local.tee $cell (local.get $to)) (i32.const 4)))
        (block $value
          (if (i32.eq (local.get $code) (i32.const 0x22))
            (then
              (local.set $kind (i32.const 1))
              (local.set $at (i32.add (local.get $at) (i32.const 1)))
              (loop $plain
                (v128.store (local.get $to) (local.tee $text (v128.load (local.get $at))))
                (if (i32.eqz (local.tee $hits (i8x16.bitmask
                    (v128.or (i8x16.eq (local.get $text) (local.get $quotes)) (i8x16.eq (local.get $text) (local.get $backslashes))))))
                  (then
                    (local.set $at (i32.add (local.get $at) (i32.const 16)))
                    (local.set $to (i32.add (local.get $to) (i32.const 16)))
                    (br $plain)))
                (local.set $to (i32.add (local.get $to) (local.tee $step (i32.ctz (local.get $hits)))))
                (local.set $code (i32.load8_u (local.tee $at (i32.add (local.get $at) (local.get $step)))))
                (local.set $at (i32.add (local.get $at) (i32.const 1)))
                (br_if $value (i32.eq (local.get $code) (i32.const 0x22)))
                (br_if $unusual (i32.eq (local.tee $code (i32.load8_u (local.get $at))) (i32.const 0x75)))
                (i32.store8 (local.get $to)
                  (select (i32.load8_u (local.get $code)) (local.get $code) (i32.gt_u (local.get $code) (i32.const 0x5c))))
                (local.set $at (i32.add (local.get $at) (i32.const 1)))
                (local.set $to (i32.add (local.get $to) (i32.const 1)))
                (br $plain))))

          (if (i32.eq (i32.or (local.get $code) (i32.const 0x20)) (i32.const 0x7b))
            (then
              (local.set $kind (i32.const 32))
              (loop $block
                (v128.store (local.get $to) (local.tee $text (v128.load (local.get $at))))
                ;; Setting bit 5 makes braces of brackets. The three codes from 0x7b are {, | (or a backslash) and }.
                (local.set $hits (i8x16.bitmask (v128.or (i8x16.eq (local.get $text) (local.get $quotes)) (i8x16.le_u
                  (i8x16.sub (v128.or (local.get $text) (i8x16.splat (i32.const 0x20))) (i8x16.splat (i32.const 0x7b)))
                  (i8x16.splat (i32.const 2))))))
                (block $passed
                  (loop $hit
                    (if (i32.eqz (local.get $hits)) (then (local.set $step (i32.const 16)) (br $passed)))
                    (local.set $code (i32.load8_u (i32.add (local.get $at) (local.tee $step (i32.ctz (local.get $hits))))))
                    (local.set $hits (i32.and (local.get $hits) (i32.sub (local.get $hits) (i32.const 1))))
                    (if (i32.eq (local.get $code) (i32.const 0x22))
                      (then (local.set $inString (i32.eqz (local.get $inString))) (br $hit)))
                    (if (i32.eq (local.get $code) (i32.const 0x5c))
                      (then
                        (i32.store8 offset=16 (local.get $to) (i32.load8_u offset=16 (local.get $at)))
                        (local.set $step (i32.add (local.get $step) (i32.const 2)))
                        (br $passed)))
                    (br_if $hit (local.get $inString))
                    ;; Bit 1 is set in what opens, and clear in what closes.
                    (br_if $hit (local.tee $depth
                      (i32.add (local.get $depth) (i32.sub (i32.and (local.get $code) (i32.const 2)) (i32.const 1)))))
                    (local.set $step (i32.add (local.get $step) (i32.const 1)))))
                (local.set $at (i32.add (local.get $at) (local.get $step)))
                (local.set $to (i32.add (local.get $to) (local.get $step)))
                (br_if $block (local.get $depth)))
              (br $value)))

          (v128.store (local.get $to) (v128.load (local.get $at)))
          (v128.store offset=16 (local.get $to) (v128.load offset=16 (local.get $at)))
          (if (i32.gt_u (local.get $code) (i32.const 0x39))
            (then
              (local.set $at (i32.add (local.get $at) (i32.add (i32.const 4) (i32.eq (local.get $code) (i32.const 0x66)))))
              (local.set $kind (i32.shl (i32.ne (local.get $code) (i32.const 0x6e)) (i32.const 1)))
              (br_if $value (i32.eqz (local.get $kind))))
            (else
              (local.set $step (i32.add (local.get $at) (i32.eq (local.get $code) (i32.const 0x2d))))
              (local.set $kind (i32.const 0))
              (loop $digit
                (local.set $code (i32.load8_u (local.tee $at (i32.add (local.get $at) (i32.const 1)))))
                (br_if $digit (i32.le_u (i32.sub (local.get $code) (i32.const 0x30)) (i32.const 9)))
                (if (i32.eq (local.get $code) (i32.const 0x2e)) (then (local.set $kind (i32.const 16)) (br $digit))))
              (br_if $unusual (i32.or (i32.eq (i32.or (local.get $code) (i32.const 0x20)) (i32.const 0x65))
                (i32.gt_u (i32.sub (local.get $at) (local.get $start)) (i32.const 32))))
              (if (i32.eqz (local.get $kind))
                (then (br_if $unusual (i32.eqz (local.tee $kind
                  (call $integerKind (i32.sub (local.get $at) (local.get $step)) (i32.load8_u (local.get $step))))))))))
          (local.set $to (i32.add (local.get $to) (i32.sub (local.get $at) (local.get $start)))))

        (i32.store (local.get $cell) (i32.or (local.get $kind)
          (i32.shl (i32.sub (i32.sub (local.get $to) (local.get $cell)) (i32.const 4)) (i32.const 6))))
        (if (local.get $kind)
          (then
            (local.set $step (i32.sub (local.get $at) (local.get $start)))
            (local.set $weight (i32.add (i32.add (local.get $weight) (i32.const 8))
              (select (local.get $step) (i32.const 8) (i32.gt_u (local.get $step) (i32.const 8)))))))
        (loop $blank
          (br_if $member (i32.eq (local.tee $code (i32.load8_u (local.get $at))) (i32.const 0x2c)))
          (local.set $at (i32.add (local.get $at) (i32.const 1)))
          (br_if $blank (i32.le_u (local.get $code) (i32.const 0x20)))))

      (v128.store (local.get $key) (v128.const i64x2 0 0))
      (local.set $text (i32x4.splat (i32.xor (local.get $key) (i32.load (i32.const 16)))))
      (local.set $at (i32.const 1024))
      (loop $keys
        (local.set $text (v128.or (local.get $text) (v128.xor (v128.load (local.get $at)) (v128.load offset=19456 (local.get $at)))))
        (v128.store offset=19456 (local.get $at) (v128.load (local.get $at)))
        (br_if $keys (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $key))))
      (i32.store (i32.const 0) (local.get $weight))
      (i32.store (i32.const 4) (v128.any_true (local.get $text)))
      (i32.store (i32.const 16) (local.get $key))
      (return (local.get $to)))
    (i32.const 0))

  ;; Sorts the cells of the rows from $first to $end into columns. A row is the number of its cells, the column of each,
  ;; and the cells. The table has 32 bytes for each column, which the output follows. Its numbers are where the column's
  ;; texts start and end, where the rows and kinds of its values start and end, and all those kinds.
  (func (export "sort") (param $first i32) (param $end i32) (param $row i32) (param $table i32) (param $columns i32)
    (local $at i32) (local $map i32) (local $mapEnd i32) (local $column i32) (local $to i32) (local $length i32)
    (local $kind i32) (local $next i32)
    (local.set $to (i32.add (local.get $table) (i32.shl (local.get $columns) (i32.const 5))))
    (memory.fill (local.get $table) (i32.const 0) (i32.sub (local.get $to) (local.get $table)))
    (local.set $at (local.get $first))
    (loop $rows
      (local.set $map (i32.add (local.get $at) (i32.const 4)))
      (local.set $at (local.tee $mapEnd (i32.add (local.get $map) (i32.shl (i32.load (local.get $at)) (i32.const 2)))))
      (loop $cells
        (local.set $column (i32.add (local.get $table) (i32.shl (i32.load (local.get $map)) (i32.const 5))))
        (local.set $length (i32.add (i32.shr_u (i32.load (local.get $at)) (i32.const 6)) (i32.const 4)))
        (i32.store offset=4 (local.get $column) (i32.add (i32.load offset=4 (local.get $column)) (local.get $length)))
        (i32.store offset=12 (local.get $column) (i32.add (i32.load offset=12 (local.get $column)) (i32.const 8)))
        (local.set $at (i32.add (local.get $at) (local.get $length)))
        (br_if $cells (i32.lt_u (local.tee $map (i32.add (local.get $map) (i32.const 4))) (local.get $mapEnd))))
      (br_if $rows (i32.lt_u (local.get $at) (local.get $end))))

    (local.set $column (local.get $table))
    (loop $regions
      (local.set $next (i32.add (i32.add (local.get $to) (i32.load offset=4 (local.get $column))) (i32.const 16)))
      (i32.store (local.get $column) (local.get $to))
      (i32.store offset=4 (local.get $column) (local.get $to))
      (local.set $to (i32.add (local.get $next) (i32.load offset=12 (local.get $column))))
      (i32.store offset=8 (local.get $column) (local.get $next))
      (i32.store offset=12 (local.get $column) (local.get $next))
      (local.set $column (i32.add (local.get $column) (i32.const 32)))
      (br_if $regions (local.tee $columns (i32.sub (local.get $columns) (i32.const 1)))))

    (local.set $at (local.get $first))
    (loop $rows
      (local.set $map (i32.add (local.get $at) (i32.const 4)))
      (local.set $at (local.tee $mapEnd (i32.add (local.get $map) (i32.shl (i32.load (local.get $at)) (i32.const 2)))))
      (loop $cells
        (local.set $length (i32.shr_u (local.tee $kind (i32.load (local.get $at))) (i32.const 6)))
        (local.set $next (i32.add (local.tee $at (i32.add (local.get $at) (i32.const 4))) (local.get $length)))
        (if (local.tee $kind (i32.and (local.get $kind) (i32.const 63)))
          (then
            (local.set $column (i32.add (local.get $table) (i32.shl (i32.load (local.get $map)) (i32.const 5))))
            (i32.store offset=16 (local.get $column) (i32.or (i32.load offset=16 (local.get $column)) (local.get $kind)))
            (i32.store (local.tee $to (i32.load offset=12 (local.get $column))) (local.get $row))
            (i32.store offset=4 (local.get $to) (local.get $kind))
            (i32.store offset=12 (local.get $column) (i32.add (local.get $to) (i32.const 8)))
            (i32.store (local.tee $to (i32.load offset=4 (local.get $column))) (local.get $length))
            (i32.store offset=4 (local.get $column) (i32.add (i32.add (local.get $to) (i32.const 4)) (local.get $length)))
            (loop $bytes
              (v128.store offset=4 (local.get $to) (v128.load (local.get $at)))
              (local.set $to (i32.add (local.get $to) (i32.const 16)))
              (br_if $bytes (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $next))))))
        (local.set $at (local.get $next))
        (br_if $cells (i32.lt_u (local.tee $map (i32.add (local.get $map) (i32.const 4))) (local.get $mapEnd))))
      (local.set $row (i32.add (local.get $row) (i32.const 1)))
      (br_if $rows (i32.lt_u (local.get $at) (local.get $end)))))

  ;; How many bytes are the same at two places: $most or more, if that many are.
  (func $same (param $a i32) (param $b i32) (param $most i32) (result i32) (local $same i32) (local $run i32)
    (loop $next
      (local.set $run (i32.ctz (i32.xor (i32.const -1) (i8x16.bitmask (i8x16.eq
        (v128.load (i32.add (local.get $a) (local.get $same))) (v128.load (i32.add (local.get $b) (local.get $same))))))))
      (local.set $same (i32.add (local.get $same) (local.get $run)))
      (br_if $next (i32.and (i32.eq (local.get $run) (i32.const 16)) (i32.lt_u (local.get $same) (local.get $most)))))
    (local.get $same))

  ;; Enters the plain values from $at to $end in the dictionary, and writes the number of each one's entry at $to in two
  ;; bytes. The results are the number of entries and their length, and a later call goes on from them. Says whether
  ;; there was room: for 32768 entries, of $room bytes in all. $mask is the number of slots less one.
  (func (export "enter") (param $at i32) (param $end i32) (param $width i32) (param $to i32) (param $mask i32) (param $room i32)
    (result i32)
    (local $length i32) (local $left i32) (local $from i32) (local $slot i32) (local $entry i32) (local $hash i64)
    (loop $value
      (if (i32.ge_u (local.get $at) (local.get $end)) (then (return (i32.const 1))))
      (local.set $left (local.tee $length (select (local.get $width) (i32.add (i32.load (local.get $at)) (i32.const 4)) (local.get $width))))
      (local.set $from (local.get $at))
      (local.set $hash (i64.const 0))
      (block $last
        (loop $word
          (br_if $last (i32.le_u (local.get $left) (i32.const 8)))
          (local.set $hash (i64.rotl (i64.mul (i64.xor (local.get $hash) (i64.load (local.get $from))) (i64.const 0x9e3779b97f4a7c15)) (i64.const 29)))
          (local.set $from (i32.add (local.get $from) (i32.const 8)))
          (local.set $left (i32.sub (local.get $left) (i32.const 8)))
          (br $word)))
      (local.set $hash (i64.xor (local.get $hash) (i64.and (i64.load (local.get $from))
        (i64.shr_u (i64.const -1) (i64.extend_i32_u (i32.sub (i32.const 64) (i32.shl (local.get $left) (i32.const 3))))))))
      (local.set $slot (i32.wrap_i64 (i64.shr_u (i64.mul (i64.xor (local.get $hash) (i64.shr_u (local.get $hash) (i64.const 32)))
        (i64.const 0x9e3779b97f4a7c15)) (i64.const 48))))
      (block $found
        (loop $probe
          (local.set $slot (i32.and (i32.add (local.get $slot) (i32.const 1)) (local.get $mask)))
          (if (local.tee $entry (i32.load16_u offset=65536 (i32.shl (local.get $slot) (i32.const 1))))
            (then
              (br_if $found (i32.ge_u
                (call $same (local.get $at) (i32.load offset=196604 (i32.shl (local.get $entry) (i32.const 2))) (local.get $length))
                (local.get $length)))
              (br $probe))))
        (i32.store (i32.const 0) (local.tee $entry (i32.add (i32.load (i32.const 0)) (i32.const 1))))
        (i32.store (i32.const 4) (i32.add (i32.load (i32.const 4)) (local.get $length)))
        (if (i32.or (i32.gt_u (local.get $entry) (i32.const 32768)) (i32.gt_u (i32.load (i32.const 4)) (local.get $room)))
          (then (return (i32.const 0))))
        (i32.store offset=196604 (i32.shl (local.get $entry) (i32.const 2)) (local.get $at))
        (i32.store16 offset=65536 (i32.shl (local.get $slot) (i32.const 1)) (local.get $entry)))
      (i32.store16 (local.get $to) (i32.sub (local.get $entry) (i32.const 1)))
      (local.set $to (i32.add (local.get $to) (i32.const 2)))
      (local.set $at (i32.add (local.get $at) (local.get $length)))
      (br $value))
    (unreachable))

  ;; Negative if the plain text at $a sorts before that at $b, and positive if after.
  (func $compare (param $a i32) (param $b i32) (result i32) (local $most i32) (local $same i32)
    (local.set $most (select (i32.load (local.get $a)) (i32.load (local.get $b))
      (i32.lt_u (i32.load (local.get $a)) (i32.load (local.get $b)))))
    (local.set $same (call $same (i32.add (local.get $a) (i32.const 4)) (i32.add (local.get $b) (i32.const 4)) (local.get $most)))
    (select
      (i32.sub (i32.load8_u offset=4 (i32.add (local.get $a) (local.get $same))) (i32.load8_u offset=4 (i32.add (local.get $b) (local.get $same))))
      (i32.sub (i32.load (local.get $a)) (i32.load (local.get $b)))
      (i32.lt_u (local.get $same) (local.get $most))))

  ;; The results are where the least and the greatest of the plain texts from $at to $end start.
  (func (export "bounds") (param $at i32) (param $end i32) (local $least i32) (local $greatest i32)
    (local.set $least (local.tee $greatest (local.get $at)))
    (loop $value
      (if (i32.gt_s (call $compare (local.get $at) (local.get $greatest)) (i32.const 0))
        (then (local.set $greatest (local.get $at)))
        (else (if (i32.lt_s (call $compare (local.get $at) (local.get $least)) (i32.const 0)) (then (local.set $least (local.get $at))))))
      (local.set $at (i32.add (i32.add (local.get $at) (i32.const 4)) (i32.load (local.get $at))))
      (br_if $value (i32.lt_u (local.get $at) (local.get $end))))
    (i32.store (i32.const 0) (local.get $least))
    (i32.store (i32.const 4) (local.get $greatest))))
