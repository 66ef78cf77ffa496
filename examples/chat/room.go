package main

import (
	"time"

	"github.com/cubby-go/cubby/actor"
)

const (
	remembered = 20               // lines that a newcomer is shown
	backlog    = 128              // lines that a client may fall behind
	heartbeat  = 20 * time.Second // keeps connections, and so their room, from idling
	forgetting = time.Minute      // after this long without clients or lines, a room ends
)

// A stream carries lines from a room to one client. Only the room sends and closes.
type stream chan line

// The messages of a room.
type (
	message interface{ forRoom() }

	line struct {
		Name string `json:"name"`
		Text string `json:"text"` // empty in a heartbeat
	}
	join struct {
		stream stream
		joined actor.Reply[struct{}]
	}
	leave struct{ stream stream }
	tick  struct{}
)

func (line) forRoom()  {}
func (join) forRoom()  {}
func (leave) forRoom() {}
func (tick) forRoom()  {}

// spawnRooms returns the set of rooms. Each starts at the first message for its name.
func spawnRooms(sys *actor.System) (*actor.Keyed[string, message], error) {
	return actor.SpawnKeyed[string, message](sys,
		func(string) *room { return &room{clients: make(map[stream]bool)} },
		actor.WithName("rooms"), actor.WithCapacity(256), actor.WithIdleTimeout(forgetting))
}

// A room needs no lock, since its handlers never overlap.
type room struct {
	clients map[stream]bool
	recent  []line
	ticker  *actor.Timer // runs while there are clients
}

func (r *room) Receive(c *actor.Context[message], msg message) error {
	switch msg := msg.(type) {
	case join:
		if len(r.clients) == 0 {
			r.ticker = c.Every(heartbeat, tick{})
		}
		r.clients[msg.stream] = true
		for _, l := range r.recent {
			r.offer(msg.stream, l)
		}
		msg.joined.Send(struct{}{})
	case leave:
		r.drop(msg.stream)
	case line:
		r.recent = append(r.recent[max(0, len(r.recent)+1-remembered):], msg)
		r.broadcast(msg)
	case tick:
		r.broadcast(line{})
	}
	return nil
}

// OnStop also runs if the room fails. Browsers then reconnect, to a fresh one.
func (r *room) OnStop(*actor.Context[message], error) {
	for s := range r.clients {
		r.drop(s)
	}
}

func (r *room) broadcast(l line) {
	for s := range r.clients {
		r.offer(s, l)
	}
}

// offer never waits, which is why a slow client hurts nobody else.
func (r *room) offer(s stream, l line) {
	select {
	case s <- l:
	default:
		r.drop(s)
	}
}

func (r *room) drop(s stream) {
	if r.clients[s] {
		delete(r.clients, s)
		close(s)
	}
	if len(r.clients) == 0 {
		r.ticker.Stop()
	}
}
