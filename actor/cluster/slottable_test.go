package cluster

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

// offerRarely offers the values 1 to 5 of one slot to a stuck actor, each after the time in
// which a table forgets, and returns those that the actor then gets.
func offerRarely(t *testing.T, op string) (got []int64) {
	ctx, sys, l := context.Background(), actor.NewSystem(), loop.New()
	to, err := actor.SpawnFunc(sys, func(_ *actor.Context[int64], n int64) error {
		got = append(got, n)
		return nil
	}, actor.WithLoop(l))
	var table slotTable[int64]
	for n := int64(1); n <= 5; n++ {
		m := &nats.Msg{Header: nats.Header{headerID: {"slot"}}}
		setNumber(m, headerStamp, n)
		if refusal := table.deliver(to, op, m, n); !errors.Is(refusal, errSumsWaiting) {
			err = errors.Join(err, refusal)
		}
		for range table.generations {
			table.age()
		}
	}
	if err := errors.Join(err, l.Close(), l.Run(ctx), sys.Shutdown(ctx)); err != nil {
		t.Fatal(err)
	}
	for range table.generations {
		table.age()
	}
	for _, generation := range table.generations {
		if len(generation) > 0 {
			t.Error("the table keeps a slot that is out of use")
		}
	}
	return got
}

func TestRareSumsDoNotPileUpBehindAStuckActor(t *testing.T) {
	t.Parallel()
	if got := offerRarely(t, opCounter); len(got) != maxWaitingSums {
		t.Fatalf("the node took the sums %v", got)
	}
}

func TestRareStatesStayInOrderBehindAStuckActor(t *testing.T) {
	t.Parallel()
	if got := offerRarely(t, opState); !slices.IsSorted(got) || !slices.Contains(got, 5) {
		t.Fatalf("the actor got the states %v", got)
	}
}
