//go:build !race

package mailbox_test

import (
	"runtime"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/mailbox"
)

// A value this big takes longer to copy than the consumer waits, so cells are passed by all
// the time. The race detector would replace the plain store that publishes them.
func TestSlowCopiesAreNeitherLostNorDoubled(t *testing.T) {
	type big struct {
		from, first int
		_           [60_000]byte
		last        int
	}
	const producers, each = 3, 3000
	box := mailbox.New[big](16)
	var posting sync.WaitGroup
	for from := range producers {
		posting.Go(func() {
			for n := 0; n < each; {
				if box.Post(big{from: from, first: n, last: n}) == nil {
					n++
				} else {
					runtime.Gosched()
				}
			}
		})
	}
	go func() { posting.Wait(); box.Close() }()
	var next [producers]int
	for !box.Finished() {
		box.Drain(func(v big) {
			if v.first != next[v.from] || v.last != v.first {
				t.Errorf("producer %d: got %d and %d, want %d", v.from, v.first, v.last, next[v.from])
			}
			next[v.from] = v.first + 1
		})
		runtime.Gosched()
	}
	if next != [producers]int{each, each, each} {
		t.Errorf("got %v values, want %d from each", next, each)
	}
}
