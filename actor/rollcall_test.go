package actor_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

func manyKeys(s *stage, n int) {
	set, err := actor.SpawnKeyed(s.System, func(int) *puppet { return s.instance(puppet{}) })
	s.ok(err)
	for key := range n {
		s.ok(set.Send(key, cue{}))
	}
	s.ok(s.Drain(s.Context()))
}

// A loop's wake function stands in for the time that it takes to kill many actors.
func TestShutdownOfManyActorsDoesNotWaitForTheirKilling(t *testing.T) {
	s := offStage(t)
	manyKeys(s, 2000)
	var slow atomic.Bool
	killing, returned := make(chan struct{}), make(chan struct{})
	l := loop.New(loop.WithWake(func() {
		if slow.Swap(false) {
			close(killing)
			<-returned
		}
	}))
	hosted := s.spawn("hosted", actor.WithLoop(l))
	s.ok(l.RunUntilIdle(s.Context()))
	stuck, entered := s.spawn("stuck"), make(chan struct{})
	s.send(stuck, perform(func(*cueContext) { close(entered); <-returned }))
	<-entered

	slow.Store(true)
	s.is(s.shutdownWithin(10*time.Millisecond), context.DeadlineExceeded)
	<-killing
	close(returned)
	go func() { _ = l.Run(context.Background()) }()
	<-hosted.Done()
	s.is(hosted.Err(), actor.ErrKilled)
	s.ok(l.Close())
}

func TestALargeSystemStillNamesAndKillsWhoIsStuck(t *testing.T) {
	onStage(t, func(s *stage) {
		oldest := s.spawn("oldest")
		manyKeys(s, 2000)
		s.send(oldest, cue{do: func(c *cueContext) error { return untilCancelled(c) }})
		s.mentions(s.Drain(s.within(time.Second)), "waiting for oldest (in a handler")
		s.mentions(s.shutdownWithin(time.Second), "waiting for oldest (in a handler)")
		s.expectEnded(oldest, actor.ErrKilled)
	})
}

func TestDrainOfManyActorsGivesUpWithinItsWalk(t *testing.T) {
	onStage(t, func(s *stage) {
		for i := range 2000 {
			s.spawn(fmt.Sprint(i))
		}
		s.is(s.Drain(s.within(0)), context.DeadlineExceeded)
	})
}
