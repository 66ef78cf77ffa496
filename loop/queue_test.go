package loop_test

import (
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/loop"
)

func TestEachProducersPostsRunOnceAndInOrderOnAnyBudget(t *testing.T) {
	const producers, each = 4, 20_000
	seed := rand.Uint64()
	t.Log("seed", seed)
	l, random := loop.New(), rand.New(rand.NewPCG(seed, 0))
	var next [producers]int
	var all sync.WaitGroup
	defer all.Wait()
	for p := range producers {
		all.Go(func() {
			for i := range each {
				post(t, l, func() {
					if next[p]++; next[p] != i+1 {
						t.Fatalf("post %d of producer %d ran in place %d", i+1, p, next[p])
					}
				})
			}
		})
	}
	for left := producers * each; left > 0; {
		<-l.Edges()
		left -= l.PollN(random.IntN(300))
	}
	want(t, "ran", next, [producers]int{each, each, each, each})
	want(t, "Poll", l.Poll(), 0)
}

func TestRunnerThatWantsMoreGoesBehindTheWholeBacklog(t *testing.T) {
	const posts = 5000
	l, ran := loop.New(), 0
	var before []int
	task := runner(func(int) (int, bool) { before = append(before, ran); return 1, len(before) < 2 })
	wantIs(t, "Attach", l.Attach(task, nothing), nil)
	l.Ready(task)
	for range posts {
		post(t, l, func() { ran++ })
	}
	for l.PollN(7) > 0 {
		continue
	}
	want(t, "posts before each turn", [2]int(before), [2]int{0, posts})
}
