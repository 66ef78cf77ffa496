//go:build linux && amd64 && gc && !android && !cubby_nomembarrier && !purego && !race

package fence

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// One goroutine counts up, and after each store loads a flag. Another sets the flag and loads the
// count. Every store that was followed by a load of the old flag must be in that count.
func TestOneSideSeesTheOther(t *testing.T) {
	cold := make([]byte, 64<<20)
	for name, barrier := range map[string]func(){"Barrier": Barrier, "stopTheWorld": stopTheWorld} {
		t.Run(name, func(t *testing.T) {
			for round := range 1000 {
				if unaware, seen := handshake(barrier, cold); seen < unaware {
					t.Fatalf("round %d: store %d missed the flag, and the other side saw only %d", round, unaware, seen)
				}
			}
		})
	}
}

func handshake(barrier func(), cold []byte) (unaware, seen uint32) {
	var (
		words struct {
			count atomic.Uint32
			_     [128]byte
			flag  atomic.Bool
		}
		frequent sync.WaitGroup
	)
	frequent.Go(func() {
		for n := uint32(1); ; n++ {
			cold[rand.IntN(len(cold))] = 1 // a cache miss, behind which the store has to wait
			if Store(&words.count, n); words.flag.Load() {
				unaware = n - 1
				return
			}
			if n%(1<<14) == 0 {
				runtime.Gosched()
			}
		}
	})
	for words.count.Load() == 0 {
		runtime.Gosched()
	}
	words.flag.Store(true)
	barrier()
	seen = words.count.Load()
	frequent.Wait()
	return unaware, seen
}
