package main

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"
)

func (h *host) startTimer(ms int64, repeats bool, callback func() error) (id int64) {
	id, start := h.nextID(), h.loop.After
	if repeats {
		start = h.loop.Every
	}
	h.timers[id] = start(time.Duration(ms)*time.Millisecond, func() {
		if !repeats {
			delete(h.timers, id)
		}
		h.task(callback)
	})
	return id
}

// stopTimer runs on the driver, so it also stops a timer that is due. A nil Timer can be stopped.
func (h *host) stopTimer(id int64) {
	h.timers[id].Stop()
	delete(h.timers, id)
}

// read is the pattern for any slow work: hold the loop, work elsewhere, post the result, release.
func (h *host) read(path string, resolve func(text string) error, reject func(message, code string) error) {
	release := h.loop.Hold()
	go func() {
		defer release()
		h.readers <- struct{}{}
		data, err := os.ReadFile(path)
		<-h.readers
		settle := func() error { return resolve(string(data)) }
		if err != nil {
			settle = func() error { return reject(err.Error(), errorCode(err)) }
		}
		_ = h.loop.Post(func() { h.task(settle) }) // refused only once the script has ended
	}()
}

func errorCode(err error) string {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "ENOENT"
	case errors.Is(err, fs.ErrPermission):
		return "EACCES"
	case errors.Is(err, syscall.EISDIR):
		return "EISDIR"
	}
	return "UNKNOWN"
}
