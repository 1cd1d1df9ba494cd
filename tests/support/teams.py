"""A buyer of several codes, who sends them on."""

from datetime import timedelta

from voucher_app.core import clock
from voucher_app.core.storage.database import db
from voucher_app.vending.buyers import Reach
from voucher_app.vending.stock import whereabouts

PAGE = "/user/vouchers"


class Employer:
    def __init__(self, shop, inbox, codes, days_left=200):
        self.shop, self.inbox, self.site = shop, inbox, shop.site
        last_day = clock.today() + timedelta(days=days_left)
        shop.stock(*((f"EXAM-CODE-{n:02}", last_day) for n in range(1, codes + 1)))
        self.order = shop.buy("100", codes)
        self.client = shop.buyer("100")
        self.reach = Reach([self.held(1).buyer_id])
        self.site.work()
        inbox.clear()

    def held(self, number):
        db.session.expire_all()
        return self.shop.assignment(f"EXAM-CODE-{number:02}")

    def sending(self, number):
        return whereabouts.of(self.held(number).id).sendings[-1]

    def send(self, number, email, way="link", **more):
        form = self.client.get(f"{PAGE}/{self.held(number).id}/send")
        reply = self.client.submit(form, "Send the code", email=email, way=way, **more)
        self.site.work()
        return reply

    def preview(self, people, **more):
        form = self.client.get(f"{PAGE}/send")
        return self.client.submit(form, "See who gets which code", people=people, **more)

    def take_back(self, sending):
        return self.client.post(f"{PAGE}/sendings/{sending.id}/take-back", follow_redirects=True)

    def link_for(self, email):
        links = self.inbox.find(to=email, subject="for you")[-1].links
        return next(link for link in links if "/exam-voucher?" in link)

    def open(self, link):
        visitor = self.site.client()
        return visitor.submit(visitor.get(link), "Show my code")

    def row(self, number):
        rows = self.client.get(PAGE).page.css(".roster tbody tr")
        return next(" ".join(r.text().split()) for r in rows if f"CODE-{number:02}" in r.text())
