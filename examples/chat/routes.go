package main

import (
	"context"
	"embed"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/inspect"
)

const (
	maxName, maxText = 40, 2000 // characters
	writeTimeout     = 10 * time.Second
)

//go:embed index.html
var files embed.FS

type chat struct {
	rooms *actor.Keyed[string, message]
}

func routes(sys *actor.System, rooms *actor.Keyed[string, message]) http.Handler {
	mux, c := http.NewServeMux(), chat{rooms}
	mux.Handle("GET /{$}", http.FileServerFS(files))
	mux.HandleFunc("POST /rooms/{room}", c.say)
	mux.HandleFunc("GET /rooms/{room}", c.listen)
	mux.Handle("/debug/actors", inspect.Handler(sys))
	return http.NewCrossOriginProtection().Handler(mux)
}

// say takes a line as JSON. If the room is full, the request waits for its turn.
func (c chat) say(w http.ResponseWriter, r *http.Request) {
	var l line
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 32<<10)).Decode(&l); err != nil {
		http.Error(w, `want {"name": ..., "text": ...}: `+err.Error(), http.StatusBadRequest)
		return
	}
	room := r.PathValue("room")
	if !valid(w, "room", room, maxName) || !valid(w, "name", l.Name, maxName) || !valid(w, "text", l.Text, maxText) {
		return
	}
	if err := c.rooms.SendWait(r.Context(), room, l); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.WriteHeader(http.StatusAccepted)
}

// listen streams a room's lines. All waiting for the network happens here, on the
// request's goroutine, and none in the room.
func (c chat) listen(w http.ResponseWriter, r *http.Request) {
	room, lines := r.PathValue("room"), make(stream, backlog)
	if !valid(w, "room", room, maxName) {
		return
	}
	// Also if the ask is cancelled, since the room may handle it all the same. An
	// error means that the rooms have stopped, and there is nothing to leave.
	defer func() { _ = c.rooms.SendWait(context.Background(), room, leave{lines}) }()
	_, err := actor.AskKey(r.Context(), c.rooms, room, func(joined actor.Reply[struct{}]) message { return join{lines, joined} })
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	for l, open := (line{}), true; open && writeEvent(w, l) == nil; {
		select {
		case l, open = <-lines:
		case <-r.Context().Done():
			return
		}
	}
}

func writeEvent(w http.ResponseWriter, l line) error {
	out := http.NewResponseController(w)
	if err := out.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	if l.Text == "" {
		fmt.Fprint(w, ":\n\n") // a comment, which clients ignore
	} else {
		data, _ := json.Marshal(l) // cannot fail, and leaves no newline to end the event early
		fmt.Fprintf(w, "data: %s\n\n", data)
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return out.SetWriteDeadline(time.Time{})
}

// valid reports whether value is usable, and answers the request if it is not.
func valid(w http.ResponseWriter, what, value string, most int) bool {
	if strings.TrimSpace(value) == "" || utf8.RuneCountInString(value) > most {
		http.Error(w, fmt.Sprintf("the %s must have 1 to %d characters", what, most), http.StatusBadRequest)
		return false
	}
	return true
}
