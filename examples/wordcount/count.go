package main

import (
	"context"
	"errors"
	"runtime"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor"
)

// A counter is an actor that adds up the words of the files it is sent. It handles
// one message at a time, so the map needs no lock.
type counter map[string]int64

func (c counter) Receive(_ *actor.Context[[]tally], words []tally) error {
	for _, w := range words {
		c[w.word] += w.count
	}
	return nil
}

// count runs a producer for each file below paths, and returns the counters that
// they have fed.
func count(ctx context.Context, paths []string, line *progress, skipped *skipList) ([]counter, error) {
	cores := runtime.GOMAXPROCS(0)
	pool, err := ants.NewPool(cores) // how many files are open at once
	if err != nil {
		return nil, err
	}
	defer pool.Release()
	sys := actor.NewSystem(actor.WithPool(pool))

	var counters []counter
	toCounters, err1 := actor.SpawnPool(sys, cores, actor.RoundRobin[[]tally](), func() counter {
		c := counter{}
		counters = append(counters, c)
		return c
	}, actor.WithCapacity(16)) // so that producers wait, and cannot fill memory
	toSkipped, err2 := actor.SpawnFunc(sys, skipped.Receive)
	onRead, err3 := spawnProgress(sys, line)

	producers := sys.Producers(ctx)
	for _, root := range paths {
		walk(ctx, root, func(path string, err error) {
			producers.Go(func(ctx context.Context) error {
				var words []tally
				if err == nil {
					words, err = scanFile(ctx, path, onRead)
				}
				if err != nil {
					return toSkipped.Send(newSkip(path, err, path == root))
				}
				return toCounters.SendWait(ctx, words)
			})
		})
	}
	// Shutdown lets every actor finish its mailbox. After it, their state is ours.
	err = errors.Join(err1, err2, err3, producers.Wait(), sys.Shutdown(context.Background()), ctx.Err())
	return counters, err
}
