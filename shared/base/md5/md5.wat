;; The rounds of MD5 (RFC 1321). md5.ts lays out the memory, and scripts/assemble-kernel.js assembles this file.
;;
;; A step cannot start before the last has ended, so each sum takes the last step's result as late as it can.
(module
  ;;   0  the four words of the state
  ;;  16  for each of the 64 steps, its constant, and the offset of its word within a block
  (memory (export "memory") 2)

  ;; Takes in the blocks from $at up to $end, of which there is at least one.
  (func (export "mix") (param $at i32) (param $end i32)
    (local $a i32) (local $b i32) (local $c i32) (local $d i32) (local $step i32)
    (local.set $a (i32.load (i32.const 0)))
    (local.set $b (i32.load (i32.const 4)))
    (local.set $c (i32.load (i32.const 8)))
    (local.set $d (i32.load (i32.const 12)))
    (loop $blocks
      (local.set $step (i32.const 0))
      (loop $round1
        (i32.load offset=16 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=20 (local.get $step)))))
        (i32.add (local.get $a))
        (i32.add (i32.xor (local.get $d) (i32.and (local.get $b) (i32.xor (local.get $c) (local.get $d)))))
        (local.set $a (i32.add (i32.rotl (i32.const 7)) (local.get $b)))

        (i32.load offset=24 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=28 (local.get $step)))))
        (i32.add (local.get $d))
        (i32.add (i32.xor (local.get $c) (i32.and (local.get $a) (i32.xor (local.get $b) (local.get $c)))))
        (local.set $d (i32.add (i32.rotl (i32.const 12)) (local.get $a)))

        (i32.load offset=32 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=36 (local.get $step)))))
        (i32.add (local.get $c))
        (i32.add (i32.xor (local.get $b) (i32.and (local.get $d) (i32.xor (local.get $a) (local.get $b)))))
        (local.set $c (i32.add (i32.rotl (i32.const 17)) (local.get $d)))

        (i32.load offset=40 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=44 (local.get $step)))))
        (i32.add (local.get $b))
        (i32.add (i32.xor (local.get $a) (i32.and (local.get $c) (i32.xor (local.get $d) (local.get $a)))))
        (local.set $b (i32.add (i32.rotl (i32.const 22)) (local.get $c)))

        (br_if $round1 (i32.lt_u (local.tee $step (i32.add (local.get $step) (i32.const 32))) (i32.const 128))))
      (loop $round2
        (i32.load offset=16 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=20 (local.get $step)))))
        (i32.add (local.get $a))
        (i32.add (i32.and (local.get $c) (i32.xor (local.get $d) (i32.const -1))))
        (i32.add (i32.and (local.get $b) (local.get $d)))
        (local.set $a (i32.add (i32.rotl (i32.const 5)) (local.get $b)))

        (i32.load offset=24 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=28 (local.get $step)))))
        (i32.add (local.get $d))
        (i32.add (i32.and (local.get $b) (i32.xor (local.get $c) (i32.const -1))))
        (i32.add (i32.and (local.get $a) (local.get $c)))
        (local.set $d (i32.add (i32.rotl (i32.const 9)) (local.get $a)))

        (i32.load offset=32 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=36 (local.get $step)))))
        (i32.add (local.get $c))
        (i32.add (i32.and (local.get $a) (i32.xor (local.get $b) (i32.const -1))))
        (i32.add (i32.and (local.get $d) (local.get $b)))
        (local.set $c (i32.add (i32.rotl (i32.const 14)) (local.get $d)))

        (i32.load offset=40 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=44 (local.get $step)))))
        (i32.add (local.get $b))
        (i32.add (i32.and (local.get $d) (i32.xor (local.get $a) (i32.const -1))))
        (i32.add (i32.and (local.get $c) (local.get $a)))
        (local.set $b (i32.add (i32.rotl (i32.const 20)) (local.get $c)))

        (br_if $round2 (i32.lt_u (local.tee $step (i32.add (local.get $step) (i32.const 32))) (i32.const 256))))
      (loop $round3
        (i32.load offset=16 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=20 (local.get $step)))))
        (i32.add (local.get $a))
        (i32.add (i32.xor (local.get $b) (i32.xor (local.get $c) (local.get $d))))
        (local.set $a (i32.add (i32.rotl (i32.const 4)) (local.get $b)))

        (i32.load offset=24 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=28 (local.get $step)))))
        (i32.add (local.get $d))
        (i32.add (i32.xor (local.get $a) (i32.xor (local.get $b) (local.get $c))))
        (local.set $d (i32.add (i32.rotl (i32.const 11)) (local.get $a)))

        (i32.load offset=32 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=36 (local.get $step)))))
        (i32.add (local.get $c))
        (i32.add (i32.xor (local.get $d) (i32.xor (local.get $a) (local.get $b))))
        (local.set $c (i32.add (i32.rotl (i32.const 16)) (local.get $d)))

        (i32.load offset=40 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=44 (local.get $step)))))
        (i32.add (local.get $b))
        (i32.add (i32.xor (local.get $c) (i32.xor (local.get $d) (local.get $a))))
        (local.set $b (i32.add (i32.rotl (i32.const 23)) (local.get $c)))

        (br_if $round3 (i32.lt_u (local.tee $step (i32.add (local.get $step) (i32.const 32))) (i32.const 384))))
      (loop $round4
        (i32.load offset=16 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=20 (local.get $step)))))
        (i32.add (local.get $a))
        (i32.add (i32.xor (local.get $c) (i32.or (local.get $b) (i32.xor (local.get $d) (i32.const -1)))))
        (local.set $a (i32.add (i32.rotl (i32.const 6)) (local.get $b)))

        (i32.load offset=24 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=28 (local.get $step)))))
        (i32.add (local.get $d))
        (i32.add (i32.xor (local.get $b) (i32.or (local.get $a) (i32.xor (local.get $c) (i32.const -1)))))
        (local.set $d (i32.add (i32.rotl (i32.const 10)) (local.get $a)))

        (i32.load offset=32 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=36 (local.get $step)))))
        (i32.add (local.get $c))
        (i32.add (i32.xor (local.get $a) (i32.or (local.get $d) (i32.xor (local.get $b) (i32.const -1)))))
        (local.set $c (i32.add (i32.rotl (i32.const 15)) (local.get $d)))

        (i32.load offset=40 (local.get $step))
        (i32.add (i32.load (i32.add (local.get $at) (i32.load offset=44 (local.get $step)))))
        (i32.add (local.get $b))
        (i32.add (i32.xor (local.get $d) (i32.or (local.get $c) (i32.xor (local.get $a) (i32.const -1)))))
        (local.set $b (i32.add (i32.rotl (i32.const 21)) (local.get $c)))

        (br_if $round4 (i32.lt_u (local.tee $step (i32.add (local.get $step) (i32.const 32))) (i32.const 512))))
      (i32.store (i32.const 0) (local.tee $a (i32.add (local.get $a) (i32.load (i32.const 0)))))
      (i32.store (i32.const 4) (local.tee $b (i32.add (local.get $b) (i32.load (i32.const 4)))))
      (i32.store (i32.const 8) (local.tee $c (i32.add (local.get $c) (i32.load (i32.const 8)))))
      (i32.store (i32.const 12) (local.tee $d (i32.add (local.get $d) (i32.load (i32.const 12)))))
      (br_if $blocks (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 64))) (local.get $end))))))
