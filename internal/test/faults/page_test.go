//go:build faults

package faults

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/monitor"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

var screenshots = flag.String("screenshots", "", "a `folder` for pictures of the status page")

// markupText is a user's text that a careless page would take for an element.
const markupText = `<img src=x onerror="document.title='ran'"><b>"'&amp;`

// startWithPage starts a cluster, and returns the address of its master's page.
func startWithPage(c *cluster) string {
	ports, err := local.ReservePorts(1)
	must(c.t, err)
	c.t.Cleanup(ports.Release)
	c.Masters[0].HTTP = fmt.Sprint("127.0.0.1:", ports.First)
	c.start()
	return "http://" + c.Masters[0].HTTP + "/"
}

func (b *browser) locate(id string) {
	b.eval(`document.querySelector("#id").value = ` + asJSON(b.t, id))
	b.eval(`document.querySelector("#find button").click()`)
}

// painted counts the pixels of the map that have the colour of the given health.
func (b *browser) painted(health string) int {
	count, err := strconv.Atoi(b.eval(`(canvas => {
		const want = parseInt(getComputedStyle(canvas).getPropertyValue("--` + health + `").slice(1) + "ff", 16);
		const pixels = new DataView(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
		let count = 0;
		for (let at = 0; at < pixels.byteLength; at += 4) count += pixels.getUint32(at) === want;
		return count;
	})(document.querySelector("#map"))`))
	must(b.t, err)
	return count
}

func (b *browser) screenshot(name string) {
	if *screenshots == "" {
		return
	}
	page := call[struct{ CSSContentSize fields }](b, "Page.getLayoutMetrics", fields{}).CSSContentSize
	page["scale"] = 1
	picture := call[struct{ Data []byte }](b, "Page.captureScreenshot", fields{"clip": page, "captureBeyondViewport": true})
	must(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture.Data, 0o666))
}

func (b *browser) wantNoComplaint() {
	b.t.Helper()
	if len(b.logged) > 0 {
		b.t.Errorf("the browser complains:\n%s", strings.Join(b.logged, "\n"))
	}
}

func TestThePageFollowsAFailure(t *testing.T) {
	b := openBrowser(t)
	c := layOut(t, local.Config{Masters: 1, Servers: 6}, "--volumes=256", "--repair-after=2s")
	for i, server := range c.Servers {
		server.Flags = []string{"--zone=rack-" + string(rune('a'+i))}
	}
	page := startWithPage(c)
	photo := func(i int) string { return fmt.Sprintf("photos/%04d.jpg", i%1024) }
	for i := range 1024 {
		_, err := c.client.Put(stepContext(t), photo(i), make([]byte, 16<<10))
		must(t, err)
	}
	var reader sync.WaitGroup
	defer reader.Wait()
	reading, stop := context.WithCancel(t.Context())
	defer stop()
	reader.Go(func() {
		for i := 0; reading.Err() == nil; i++ {
			_, _ = c.client.Stat(reading, photo(i)) // it is here to be counted
			time.Sleep(time.Millisecond)
		}
	})

	b.setScheme("light")
	b.visit(page)
	b.awaitText("#verdict", "Every volume is healthy")
	b.awaitText("#servers-up", "6of 6 up")
	await.True(t, "some throughput", func() bool { return !strings.HasPrefix(b.text("#throughput"), "0") })
	b.screenshot("healthy")
	b.locate(photo(42))
	for _, address := range c.client.Locate(photo(42)).Chain {
		b.awaitText("#location", address)
	}

	setRate := func(rate int64) {
		_, err := c.admin.Configure(stepContext(t), admin.SettingsChange{RecoveryRate: &rate})
		must(t, err)
	}
	setRate(32 << 10)
	victim := c.awaitChain(photo(42), 3)[0]
	victim.Kill()
	b.awaitText("#verdict", "degraded")
	b.awaitText("#servers", "down")
	b.awaitText("#problems", victim.Address()+") is down")
	b.awaitText("#events", "down")
	await.True(t, "the chain to lose its head", func() bool { return !strings.Contains(b.text("#location"), victim.Address()) })
	if *screenshots != "" {
		time.Sleep(20 * time.Second) // for a longer line of throughput
	}
	b.awaitText("#copies", "s left")
	b.screenshot("status")
	if b.painted("degraded") == 0 || b.painted("healthy") == 0 {
		t.Error("the map does not show both healthy and degraded volumes")
	}

	setRate(0)
	c.register(victim)
	b.awaitText("#legend", "256 healthy")
	stop()
	must(t, c.Masters[0].Pause())
	b.awaitText("#lost", "this master does not answer. What follows is as of")
	b.screenshot("lost")
	must(t, c.Masters[0].Resume())
	b.awaitText("#touch", "Live")
	if said := b.text("#lost"); said != "" {
		t.Errorf("the page still says %q", said)
	}
	b.wantNoComplaint()
}

// fixedCluster always gives the same report.
type fixedCluster struct{ status admin.Status }

func (f fixedCluster) Status(context.Context) (admin.Status, error) { return f.status, nil }
func (fixedCluster) Locate(string) client.Location {
	return client.Location{Volume: 2500, Chain: []string{markupText}}
}

func TestThePageShowsManyVolumesAndKeepsTextAsText(t *testing.T) {
	b, routes := openBrowser(t), http.NewServeMux()
	monitor.ServeCluster(t.Context(), routes, "", time.Now, func() (monitor.Cluster, error) {
		return fixedCluster{admin.Status{
			Cluster: markupText, Leader: markupText, Masters: []string{markupText}, Problems: []string{"`" + markupText + "`" + markupText},
			Servers:      []admin.ServerStatus{{ID: "s1", Address: markupText, Zone: markupText + "\u202e", State: "up"}},
			Volumes:      admin.VolumeCounts{Total: 5000, Degraded: 499, Moving: 499, Unavailable: 1},
			VolumeHealth: strings.Repeat("hhhdhhhmhh", 499) + "hhhhhhhhhu",
			Copies:       []admin.Copy{{Volume: 3, Source: "s1", Target: "s2", Reason: "repair", Elapsed: time.Minute, Left: 3 * time.Minute}},
			Events:       []admin.Event{{Time: time.Now(), Level: "warn", Message: markupText}},
		}}, nil
	})
	site := httptest.NewServer(routes)
	defer site.Close()

	b.setScheme("dark")
	b.visit(site.URL + "/")
	b.awaitText("#verdict", "1 of 5,000 volumes is unavailable")
	b.awaitText("#copies", "3 min left")
	if last, others := b.painted("unavailable"), b.painted("degraded"); last == 0 || others != 499*last {
		t.Errorf("the last volume has %d pixels, and 499 others have %d", last, others)
	}
	b.locate(markupText)
	for _, selector := range []string{"#cluster", "#settings", "#servers", "#problems", "#events", "#location code", "#location small"} {
		b.awaitText(selector, markupText)
	}
	wantWords(t, b.text("#servers"), `\u202e`)
	if images := b.eval("document.images.length"); images != "0" {
		t.Errorf("text became %s images", images)
	}
	b.screenshot("dark")

	b.resize(390, 800)
	if width := b.eval("document.documentElement.scrollWidth"); width != "390" {
		t.Errorf("on a narrow screen the page is %s wide", width)
	}
	b.screenshot("narrow")
	b.locate(strings.Repeat("é", 3000))
	b.awaitText("#location", "1 to 4096 bytes, not 6000")
	b.wantNoComplaint()
}
